import pytest

from tests.support import factories


@pytest.fixture
def coordinator(centre):
    return factories.user("coordinator", centre)


@pytest.fixture
def services_log(services):
    """Reads PostgreSQL's log, where the server is the embedded one."""
    return lambda: services.postgres.log.read_text() if services.postgres else ""
