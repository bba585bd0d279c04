"""The loops that no other test holds against the oracle."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from xsg._kernels import matrices, pieces

widths = pytest.mark.parametrize("width", [1, 11])


@widths
def test_matrices(width):
    curves = np.random.default_rng(0).normal(size=(width, 30, 7))
    normal = curves.mT @ curves
    assert_allclose(matrices.inverse(normal.T), np.linalg.inv(normal).T, atol=1e-13)
    curves[..., 3] = curves[..., 0] - curves[..., 2]
    mixtures, squares = matrices.in_turn((curves.mT @ curves).T, 1e-9)
    for own, its_mixtures, its_squares in zip(curves, mixtures.T, squares.T, strict=True):
        for k in range(7):
            left = own[:, k] - own[:, :k] @ np.linalg.lstsq(own[:, :k], own[:, k], 1e-9)[0]
            assert_allclose(own @ its_mixtures[:, k], left, atol=1e-11)
            assert_allclose(its_squares[k], left @ left, atol=1e-11)


@widths
@pytest.mark.parametrize("missing", [0.1, 0.85])
@pytest.mark.parametrize("ones", [0, 0.9])
def test_pieces(width, missing, ones):
    random = np.random.default_rng(0)
    x, y, curves = (
        np.arange(200.0),
        random.normal(size=(200, 2, width)),
        random.normal(size=(200, 3)),
    )
    weights = np.where(random.random((200, width)) < ones, 1, random.uniform(0.5, 2, (200, width)))
    weights *= random.random((200, width)) > missing
    cuts = random.uniform([[-9], [20], [1]], [[30], [45], [9]], (3, width)) // [[0.3], [1], [1]]
    found = pieces.orthonormal(x, weights, cuts, 4, 1e-26)
    left = pieces.residuals(found, y, True, 1.0)
    many = pieces.residuals(found, np.tile(y, (1, 8, 1)), True, 1.0)
    sums = pieces.lagged_sums(found, y)
    parts = [(slice(0, 77), curves[:77]), (slice(77, 200), curves[77:])]
    products = pieces.products(found, weights, parts, 3)
    for k, (start, length, count) in enumerate(cuts.T):
        number, root = np.clip((x - start) // length, 0, count - 1), np.sqrt(weights[:, k, None])
        basis = []
        for each in np.unique(number[root[:, 0] > 0]):
            inside = (number == each) & (root[:, 0] > 0)
            powers = np.vander(x - x[inside].mean(), min(4, inside.sum()), increasing=True)
            basis.append(np.linalg.qr(powers * root * inside[:, None])[0])
        basis = np.hstack(basis)
        scaled = root * y[..., k] - basis @ (basis.T @ (root * y[..., k]))
        assert found.counts[0, k] == basis.shape[1]
        assert_allclose(left[..., k], root * scaled, atol=1e-9)
        assert_allclose(many[:, -2:, k], root * scaled, atol=1e-9)
        own = scaled[root[:, 0] > 0]
        assert_allclose(sums[..., k], [(own**2).sum(0), (own[1:] * own[:-1]).sum(0)], atol=1e-9)
        rest = root * curves - basis @ (basis.T @ (root * curves))
        assert_allclose(products[..., k], rest.T @ rest, atol=1e-9)
