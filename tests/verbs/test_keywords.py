"""What `help`, `inspect` and a slip of the finger show of the verbs."""

import inspect
import pickle
import pydoc

import numpy as np
import pytest
import xarray as xr

import xsg

from support import series

DATA = series(np.random.default_rng(0).normal(size=40))
FIT = "kernel ends sigma weights min_periods harmonics period robust pool degree"
KEYWORDS = {
    "smooth": f"dim window deriv per noise {FIT}",
    "diagnose": f"dim window deriv per noise {FIT}",
    "change": f"dim start end window deriv per noise {FIT}",
    "acceleration": f"dim start end window per percent members by noise {FIT}",
    "detrend": f"dim method cycle window noise {FIT}",
    "scan": f"dim windows {FIT}",
    "interval": "level simultaneous",
    "plot": "observations ax var level simultaneous",
}


@pytest.mark.parametrize("verb", KEYWORDS)
@pytest.mark.parametrize("data", [DATA, xr.Dataset(), xr.DataTree()], ids=type)
def test_a_method_shows_every_keyword_of_its_function(verb, data):
    method = getattr(data.sg, verb)
    own = list(inspect.signature(method).parameters.values())
    assert own == list(inspect.signature(getattr(xsg, verb)).parameters.values())[1:]
    assert {each.name for each in own} >= set(KEYWORDS[verb].split())
    assert not [each for each in own if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
    page = pydoc.render_doc(method, renderer=pydoc.plaintext)
    assert f"method {verb} in module" in page
    assert "Examples" in page


@pytest.mark.parametrize("verb", ["smooth", "scan", "diagnose"])
def test_the_defaults_that_are_shown_are_those_that_hold(verb):
    method = getattr(DATA.sg, verb)
    defaults = {name: each.default for name, each in inspect.signature(method).parameters.items()}
    assert defaults["degree"] is defaults["harmonics"] is defaults.get("noise") is None
    xr.testing.assert_identical(method(**defaults), method())
    assert (method().sg_degree, method().sg_noise, method().sg_harmonics) == (4, "white", 0)


@pytest.mark.parametrize(
    ("verb", "typed", "hint"),
    [
        ("change", "begin", "Its options are .*'start'"),
        ("diagnose", "polyorder", "Did you mean 'degree'"),
        ("interval", "levels", "Did you mean 'level'"),
        ("plot", "axes", "Did you mean 'ax'"),
    ],
)
def test_an_unknown_keyword(verb, typed, hint):
    with pytest.raises(TypeError, match=rf"{verb}\(\) has no option '{typed}'. {hint}"):
        getattr(DATA.sg, verb)(**{typed: 1})


def test_verbs_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(xsg.smooth)) is xsg.smooth
    xr.testing.assert_identical(pickle.loads(pickle.dumps(DATA.sg.smooth))(), DATA.sg.smooth())
