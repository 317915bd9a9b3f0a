"""Cohorts, training runs, model versions, and their estimates."""
