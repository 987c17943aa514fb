import pytest

pytest.importorskip("stable_baselines3")


@pytest.fixture(autouse=True)
def _one_thread(one_torch_thread):
    pass
