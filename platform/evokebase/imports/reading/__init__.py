"""From files to a plan. Nothing here writes to the registry."""
