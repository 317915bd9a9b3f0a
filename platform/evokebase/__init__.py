"""The Evokebase platform: a Django project."""
