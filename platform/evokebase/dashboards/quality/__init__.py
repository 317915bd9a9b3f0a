"""The data quality page: what to mend at a centre, and where."""
