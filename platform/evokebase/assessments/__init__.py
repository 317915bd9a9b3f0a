"""One visit through one engine: its measures and features."""
