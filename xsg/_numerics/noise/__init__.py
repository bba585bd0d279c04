"""Noise models. Each is one module with an `estimate` function, listed in `MODELS`."""

from xsg._numerics.noise import ar1, white
from xsg._numerics.noise.interface import Model

MODELS = {
    "white": Model(white.estimate, parameters=()),
    "ar1": Model(ar1.estimate, parameters=("noise_lag1",)),
}
