import pytest
from harness import Lab
from relay import Relay
from standing import Standing


@pytest.fixture
def lab(tmp_path):
    lab = Lab(tmp_path)
    yield lab
    lab.close()


@pytest.fixture
def standing(lab):
    return Standing(lab)


@pytest.fixture
def relay(lab):
    relay = Relay(lab.address)
    yield relay
    relay.close()
