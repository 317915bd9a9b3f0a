"""The pages of cohorts, runs and models, and the estimate on a patient's page."""
