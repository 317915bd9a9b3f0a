"""The workers' entry point: `celery -A evokebase.celery`."""

import os

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "evokebase.settings")

from evokebase.jobs.broker import app

__all__ = ["app"]
