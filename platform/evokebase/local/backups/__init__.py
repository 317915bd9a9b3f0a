"""`evokebase backup` and `restore`. A backup holds rows and the names of migrations, and never any SQL."""
