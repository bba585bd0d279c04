import matplotlib.pyplot as plt
import pytest

from xsg._plot.maps import globe


@pytest.fixture(autouse=True)
def close_figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture
def without_cartopy(monkeypatch):
    monkeypatch.setattr(globe, "has_cartopy", lambda: False)
