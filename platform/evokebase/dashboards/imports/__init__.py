"""Uploading, the preview, and what became of an import."""
