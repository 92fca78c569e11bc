"""One portal on each database for all the tests. Each test registers people of its own."""

from contextlib import closing

import postgres
import pytest
from portal_process import FakeUnit, Mailbox, PortalProcess


@pytest.fixture(scope="session")
def cluster():
    if not postgres.programs():
        pytest.skip(postgres.NO_POSTGRES)
    with postgres.cluster() as socket_folder:
        yield socket_folder


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def new_database(request):
    """It gives a DATABASE_URL, or None for SQLite."""
    cluster = request.param == "postgresql" and request.getfixturevalue("cluster")
    return lambda: postgres.new_database(cluster) if cluster else None


@pytest.fixture(scope="session")
def portal(new_database, tmp_path_factory):
    database, data = new_database(), tmp_path_factory.mktemp("portal") / "data"
    options = ["--workers", "3"] if database else []
    with (
        closing(Mailbox()) as mail,
        closing(PortalProcess(data, *options, database=database, mailbox=mail)) as it,
    ):
        yield it
        assert "Traceback" not in it.printed()


@pytest.fixture(scope="session")
def decider(portal):
    return portal.first_decider()


@pytest.fixture(scope="session")
def expert(portal, decider):
    return portal.invited(decider, "expert@study.example", "expert", "Test expert")


@pytest.fixture(scope="session")
def other_expert(portal, decider):
    return portal.invited(decider, "other@study.example", "expert", "Other expert")


@pytest.fixture(scope="session")
def analyst(portal, decider):
    return portal.invited(decider, "analyst@study.example", "analyst")


@pytest.fixture
def unit(portal, expert):
    return FakeUnit(portal.address, expert.new_token())


@pytest.fixture
def case(portal, decider, expert):
    """It registers somebody and assigns them to the expert, and gives their screening number."""

    def new_case(**answers):
        number = portal.visitor().register(**answers)
        assert "Screening with Test expert" in decider.assign(number, expert).words
        return number

    return new_case
