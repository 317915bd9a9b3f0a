"""Trained and active models for tests."""

from evokebase.accounts.models import Centre
from evokebase.modelling import runs, versions
from evokebase.modelling.cohorts import create_cohort
from evokebase.modelling.selection import Criteria
from tests.support import factories


def analyst():
    """Of every centre there is."""
    return factories.user("analyst", *Centre.objects.all(), name="analyst")


def trained(engine, criteria=None, user=None, **run):
    """A finished run on what has been stored. `run` goes to `start_run`."""
    factories.run_jobs()
    user = user or analyst()
    started = runs.start_run(user, create_cohort(user, engine, criteria or Criteria()), **run)
    factories.run_jobs()
    started.refresh_from_db()
    return started


def activated(run, variant=""):
    """The run's model, now active, with every patient scored."""
    model = versions.register(run, variant, "analyst")
    versions.activate(analyst(), model, "For a test")
    factories.run_jobs()
    model.refresh_from_db()
    return model
