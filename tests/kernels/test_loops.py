"""Each kernel against the plain formula, on fewer series than a strip and on a ragged number."""

import gc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from xsg._kernels import binning, lanes, matrices, pieces, weighing
from xsg._kernels.control import Carried, as_long_as, pick, span, when
from xsg._kernels.jit import compiled, kernel

widths = pytest.mark.parametrize("width", [1, 3, 19])


@pytest.fixture
def fresh(monkeypatch):
    """Compile a test's own kernel, which the cache would not know to have changed."""
    from xsg._kernels import machine_code

    monkeypatch.delattr(machine_code, "Cache")
    return kernel


def test_exp_and_log(fresh):
    @fresh
    def both(values, out):
        for at in span(0, values.shape[0], 8):
            lanes.store(out, at, own := lanes.exp(lanes.load(values, at)))
            lanes.store(out, values.shape[0] + at, lanes.log(own))

    values = np.r_[np.linspace(-690, 690, 4000), np.linspace(-1, 1, 3999), np.nan]
    both(values, out := np.empty((2, len(values))))
    assert_allclose(out[0], np.exp(values), rtol=1e-13)
    assert_allclose(out[1], np.log(out[0]), rtol=1e-14, atol=1e-15)


def test_loops_and_branches_do_what_pythons_do(fresh):
    def collatz(out):
        for start in span(out.shape[0] - 1, 0, -1):
            held = Carried(number=start, steps=0)
            for _ in as_long_as(lambda: held.number != 1):  # noqa: B023
                for _ in when(held.number % 2):
                    held.steps += 1
                held.number = pick(held.number % 2, 3 * held.number + 1, held.number // 2)
            out[start] = held.steps

    for each in (collatz, fresh(collatz)):
        each(out := np.zeros(10, np.int64))
        assert out.tolist() == [0, 0, 0, 2, 0, 1, 2, 5, 0, 6]  # OEIS A006667


def test_a_kernel_refuses_what_it_would_get_wrong(fresh):
    @fresh
    def branch(values):
        if values[0] > 0:
            values[0] = 0.0

    with pytest.raises(TypeError, match="cannot branch"):
        branch(np.ones(4))
    for values in (np.ones(4, np.float32), np.ones(4)[::2]):
        with pytest.raises(TypeError, match="contiguous arrays of float64"):
            branch(values)
    assert gc.isenabled()


def test_compiling_leaves_the_garbage_collector_off(fresh):
    gc.disable()
    try:
        assert compiled(lambda: 1)() == 1
        assert not gc.isenabled()
    finally:
        gc.enable()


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
def test_pieces(width, missing):
    random = np.random.default_rng(0)
    x, y, curves = (
        np.arange(200.0),
        random.normal(size=(200, 2, width)),
        random.normal(size=(200, 3)),
    )
    weights = random.uniform(0.5, 2, (200, width)) * (random.random((200, width)) > missing)
    cuts = random.uniform([[-9], [20], [1]], [[30], [45], [9]], (3, width)) // [[0.3], [1], [1]]
    found = pieces.orthonormal(x, weights, cuts, 4, 1e-26)
    left = pieces.residuals(found, y, True, 1.0)
    sums = pieces.lagged_sums(found, y)
    parts = [(slice(0, 77), curves[:77]), (slice(77, 200), curves[77:])]
    explained = pieces.explained(found, parts, 3)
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
        own = scaled[root[:, 0] > 0]
        assert_allclose(sums[..., k], [(own**2).sum(0), (own[1:] * own[:-1]).sum(0)], atol=1e-9)
        amplitudes = basis.T @ (root * curves)
        assert_allclose(explained[..., k], np.tril(amplitudes.T @ amplitudes), atol=1e-9)


@widths
def test_binning(width):
    random = np.random.default_rng(0)
    x, y = np.sort(random.uniform(0, 40, 90)), random.normal(size=(90, width))
    weights = random.uniform(0.5, 2, y.shape) * (random.random(y.shape) > 0.3)
    edges = random.uniform(-5, 0, width)
    frame = np.array(np.broadcast_arrays(0.0, 1 / 20, edges, 1.0))
    found = binning.into_bins(x, weights, y, frame, 1, 23)
    for k, w in enumerate(weights.T):
        left = y[:, k] - np.polyval(np.polyfit(x, y[:, k], 2, w=np.sqrt(w)), x)
        cell = (x - edges[k]).astype(int)
        count, root, total = (
            np.bincount(cell, each, 46) for each in (w > 0, w**0.5, w**0.5 * left)
        )
        assert_allclose(found.sums[..., k], np.reshape([count, root, total], (3, 23, 2)).sum(2))
        mean, weight = total / (root + (root == 0)), root**2 / np.maximum(count, 1)
        both = weight[::2] * weight[1::2] / (weight[::2] + weight[1::2] + 1e-300)
        squares = w @ (left - mean[cell]) ** 2, both @ (mean[::2] - mean[1::2]) ** 2
        assert_allclose(found.levels[0, :, k], squares)
        occupied = np.count_nonzero(count)
        expected = [[count.sum() - occupied, np.count_nonzero(both)], [occupied] * 2]
        assert_array_equal(found.levels[1:, :, k], expected)


@widths
def test_weighing(width):
    random = np.random.default_rng(0)
    power, dof = random.random((5, width)), random.uniform(0, 40, (6, width))
    inverse, penalty, table = random.random((60, 5)), random.random((60, 6)), random.random((60, 3))
    errors, strengths = random.normal(size=(3, 60)), random.random((6, 10))
    factor, rows = inverse @ power, np.arange(width) % 3
    log = -dof[0] / 2 * np.log(factor) - penalty[:, :5] @ dof[1:] - penalty[:, 5:]
    weights = np.exp(log - log.max(axis=0))
    assert weights.min() < 1e-15
    found = weighing.weigh(power, dof, inverse, penalty, table)
    assert_allclose(found.means, table.T @ weights, rtol=1e-10)

    error, weights = np.log(factor) + errors[rows].T, weights / weights.sum(axis=0)
    spread = (weights * (error - (weights * error).sum(axis=0)) ** 2).sum(axis=0)
    weights *= np.exp(-0.4 * error)
    means = (weights * factor / weights.sum(axis=0)).reshape(6, 10, width)
    expected = spread, means.sum(axis=1), (means * strengths[..., None]).sum(axis=0)
    for own, each in zip(
        weighing.tilted(found, errors, rows, 0.4, strengths), expected, strict=True
    ):
        assert_allclose(own, each, atol=1e-10)
