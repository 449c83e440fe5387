from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of cases and public data that may lie beside the checkout."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("the folder ../shared, with cases and public data, is absent")
    return SHARED
