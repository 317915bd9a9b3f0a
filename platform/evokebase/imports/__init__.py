"""Upload, preview and commit; export."""
