"""The pages of the withdrawal reflex."""
