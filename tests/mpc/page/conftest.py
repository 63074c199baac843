from contextlib import ExitStack, closing

import pytest
from playwright.sync_api import expect

from tests.browser import browser, page  # noqa: F401
from tests.mpc.page.served import Served


@pytest.fixture(scope="session", autouse=True)
def _patience():
    expect.set_options(timeout=60_000)


@pytest.fixture
def serve(tmp_path):
    """Starts a service with its own simulated BMS."""
    with ExitStack() as started:
        yield lambda **options: started.enter_context(closing(Served(tmp_path / "state", **options)))


@pytest.fixture(scope="package")
def running(tmp_path_factory):
    """A plant that has run in shadow, and then in auto. Tests that share it change nothing."""
    with closing(Served(tmp_path_factory.mktemp("running"))) as served:
        served.run(16)
        served.take_control().run(35)
        yield served
