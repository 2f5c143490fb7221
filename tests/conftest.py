import pytest

from support import SANITIZE, Daemon


@pytest.fixture
def start_daemon(tmp_path):
    """start_daemon({"key": value}, ...) -> a Daemon that answers; stopped when the test ends."""
    daemons = []

    def start(settings=None, **options):
        daemons.append(Daemon(tmp_path, settings, **options))
        return daemons[-1]

    yield start
    for daemon in daemons:
        daemon.close()


def pytest_runtest_setup(item):
    if SANITIZE and item.get_closest_marker("unsanitized"):
        pytest.skip("not under sanitizers")


def pytest_unconfigure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter and not hasattr(config, "workerinput"):
        count = {key: len(reporter.stats.get(key, []))
                 for key in ("passed", "failed", "error", "skipped")}
        skipped = f", {count['skipped']} skipped" if count["skipped"] else ""
        print(f"{count['passed']} passed, {count['failed'] + count['error']} failed{skipped}")
