"""Giving the data back: archives that import without loss, and tidy tables."""
