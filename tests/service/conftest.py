import pytest
from support.service import NOON, PostgreSQL, Service, postgresql_programs


@pytest.fixture(scope="session")
def postgresql(needs):
    needs(postgresql_programs(), "PostgreSQL is not installed, so only SQLite is tested")
    with PostgreSQL() as cluster:
        yield cluster


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'ledger.sqlite'}"
    return request.getfixturevalue("postgresql").new_database()


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """One for a module's tests, which keep apart by their advertisers' names."""
    with Service(tmp_path_factory.mktemp("service"), "--log", "log", time=NOON) as running:
        yield running
        assert "Traceback" not in running.output
