import pytest

from tests.brokers import Mosquitto


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Studies must neither use nor fill the cache of whoever runs the tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AGVTWIN_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def mosquitto(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        yield broker
