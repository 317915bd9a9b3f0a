"""Patients, visits, EDSS scores, electrode sites, recordings and ratings."""
