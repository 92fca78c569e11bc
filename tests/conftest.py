import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "cograsp", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("cograsp")


@pytest.fixture(scope="session", autouse=True)
def _own_folders(tmp_path_factory):
    """No test touches the user's cache, or the latch of a daemon that is really in use."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture(scope="session")
def motor_recordings():
    data = Path(os.environ.get("COGRASP_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (data / "eeg-motor").is_dir():
        pytest.skip(f"no recordings in {data}; set COGRASP_TEST_DATA")
    return data / "eeg-motor"


def pytest_sessionfinish(session):
    """In CI everything is installed, so a skip means that something is broken."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nA skipped test is a failure in CI.")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
