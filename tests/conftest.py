import os
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from bidclear import core
from bidclear.ads import clearing

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of cases and public data that may lie beside the checkout."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("the folder ../shared, with cases and public data, is absent")
    return SHARED


@pytest.fixture(scope="session")
def needs():
    """Skip a test that lacks a tool. `.ci/run` installs them all, so there it fails instead."""

    def check(present, reason):
        if not present:
            (pytest.fail if os.environ.get("BIDCLEAR_TEST_ALL") else pytest.skip)(reason)

    return check


@pytest.fixture(scope="module")
def browser(needs):
    needs(find_spec("playwright"), "playwright is not installed")
    needs(chromium := shutil.which("chromium"), "chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    with sync_playwright() as driver:
        flags = ["--no-first-run", *(f"--disable-{feature}" for feature in quiet)]
        yield driver.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def no_exact_engine(monkeypatch):
    """Fail if the core hands an ad auction back."""
    monkeypatch.setattr(clearing, "ExactAuction", None)


def pytest_sessionstart():
    if not core.is_built():
        pytest.exit(f"The tests need the core, but {core.builds.load().why}", 1)


def pytest_collection_modifyitems(items):
    if not os.environ.get("BIDCLEAR_TEST_ALL"):
        for item in items:
            if item.get_closest_marker("slow"):
                item.add_marker(pytest.mark.skip(reason="slow: set BIDCLEAR_TEST_ALL=1 to run it"))
