import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of outside reference data, which is not part of the project."""
    folder = os.environ.get("EWABP_SHARED")
    if not folder or not Path(folder).is_dir():
        pytest.skip("EWABP_SHARED does not name a folder of reference data")
    return Path(folder).resolve()


def pytest_make_parametrize_id(val, argname):
    """Compressed bytes hold the time, and all of xdist's workers must collect the same names."""
    return argname if isinstance(val, bytes) else None
