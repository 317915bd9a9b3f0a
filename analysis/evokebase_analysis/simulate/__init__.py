"""Seeded, physiologically shaped cohorts for the demo and the tests."""
