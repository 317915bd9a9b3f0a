"""The REST API of cohorts, runs, models and estimates."""
