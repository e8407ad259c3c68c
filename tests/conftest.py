import os

import pytest
from hypothesis import HealthCheck, settings

from rainhop_hardware.minilink.simulator import MiniLinkSimulator
from support import SHARED
from support.mosquitto import Mosquitto

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# Tests run side by side, and numpy's threads would only fight each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the recordings and data in ../shared are not here")
    return SHARED


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


@pytest.fixture
def radio():
    with MiniLinkSimulator() as running:
        yield running
