import matplotlib.pyplot as plt
import pytest
from matplotlib.layout_engine import ConstrainedLayoutEngine

from xsg._plot.maps import globe


@pytest.fixture(autouse=True)
def close_figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture
def laid_out():
    """For a test of what fits on the page."""


@pytest.fixture(autouse=True)
def skip_the_layout(request, monkeypatch):
    """It takes half the time of a figure, and changes nothing but the places of the panels."""
    if "laid_out" not in request.fixturenames:
        monkeypatch.setattr(ConstrainedLayoutEngine, "execute", lambda *_: None)


@pytest.fixture
def without_cartopy(monkeypatch):
    monkeypatch.setattr(globe, "has_cartopy", lambda: False)
