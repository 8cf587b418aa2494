import os

import pytest


@pytest.fixture(scope="session")
def server_url():
    """The address of a ready server with default options. For others, see `tests.servers.running_server`."""
    # Imported here so that the engine's tests do not load the web stack.
    from tests.servers import running_server

    with running_server() as url:
        yield url


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no process is left running one alone at the end."""
    longest = ("tests/test_packaging.py", "tests/service/cli/test_timeline.py", "tests/studio/")
    items.sort(key=lambda item: not item.nodeid.startswith(longest))


def fail_if_skipped(report):
    if report.skipped and os.environ.get("CI"):
        reason = report.longrepr[-1] if isinstance(report.longrepr, tuple) else report.longrepr
        report.outcome = "failed"
        report.longrepr = f"A skipped test is a failure when CI is set. {reason}"
        # pytest does not count a failure that is still marked as expected.
        vars(report).pop("wasxfail", None)
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return fail_if_skipped((yield))
