import pytest

from tests.support import factories


@pytest.fixture
def coordinator(centre):
    return factories.user("coordinator", centre)
