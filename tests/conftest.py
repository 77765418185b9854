import pytest
from harness import Lab
from relay import Relay


@pytest.fixture
def lab(tmp_path):
    lab = Lab(tmp_path)
    yield lab
    lab.close()


@pytest.fixture
def relay(lab):
    relay = Relay(lab.address)
    yield relay
    relay.close()
