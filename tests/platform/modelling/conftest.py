from types import SimpleNamespace

import pytest
from django.db import connection, transaction

from evokebase_analysis import engines
from tests.support import factories, modelling
from tests.support.toy.cohort import toy_patients


@pytest.fixture(scope="module")
def _world(django_db_setup, django_db_blocker):
    """Built once a module, in a transaction inside which each test has its own savepoint."""
    with pytest.MonkeyPatch.context() as patch, django_db_blocker.unblock(), transaction.atomic():
        patch.setitem(engines.PACKAGES, "toy", "tests.support.toy")
        factories.store(toy_patients(14, visits=2, rates=(0.5, 0.5, 0.4), effect=2), simulated=False)
        model = modelling.activated(modelling.trained("toy"))
        # Autovacuum cannot see these rows, and would tell the planner that the tables are empty.
        with connection.cursor() as cursor:
            cursor.execute("ANALYZE")
        yield model
        transaction.set_rollback(True)


@pytest.fixture
def world(_world, db):
    """42 real patients with two visits each at centres a, b and c, and an active toy model trained on them all."""
    model = type(_world).objects.get(pk=_world.pk)
    a, b, c = map(factories.centre, "abc")
    return SimpleNamespace(
        model=model,
        run=model.run,
        cohort=model.run.cohort,
        analyst=modelling.analyst(),
        a=a,
        b=b,
        c=c,
        patient=a.patients.get(code="T-a000"),
    )
