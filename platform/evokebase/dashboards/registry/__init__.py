"""Pages for patients, visits and their correction."""
