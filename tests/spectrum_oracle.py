"""The default method by dense matrices, for one complete annual series. It never imports xsg.

It follows docs/default-method.md, one hypothesis after the other. Where xsg has tables that serve
every length of record, this has the record's own covariance matrices.
"""

import numpy as np
from scipy.linalg import toeplitz

import oracle

BANDS = [0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 22, 29, 38, 49, 64, 83, 108, 140, 190]
SCALES = np.r_[0.6 * 2.5 ** np.arange(6), 3000]


def noises(n, t):
    """The variances of white noise and of the AR(1) components, the odds, and which tail."""
    fast = [(np.eye(8)[k], k * t.redder) for k in range(4)]
    for variances, odds in [*fast, (np.r_[0.25, 2.2, -1.1, np.zeros(5)], t.el_nino)]:
        yield variances, odds + t.no_tail, None
        for heavier in (-1, 0, 1):
            tail = variances.copy()
            for k in range(1, 5):
                fading = max(1 - SCALES[k + 1] / (t.slowest * n), 0) ** 2
                tail[k + 2] += t.tail_size * (t.tail_growth * t.tail_spread**heavier) ** k * fading
            tail[7] = t.shift * (tail - variances).sum()
            yield tail, odds + heavier * t.heavier_tail, heavier


def trends(n, f, t):
    """At cycles `f` over the record: the spectrum over the noise's at some frequency, that
    frequency, the odds, and whether it is one wave."""

    def odds(period):
        x = np.log(period / t.reach)
        shorter, longer = (0.4 * np.log1p(np.exp(each / 0.4)) for each in (-x, x - 0.4))
        return np.logaddexp(t.shorter_reach * shorter, t.shortest_reach) + t.longer_reach * longer

    for reach in 4 * np.sqrt(2) ** np.arange(12):
        c, corner = n / reach, n / t.smooth_from
        yield (c / f) ** 4, c, odds(reach), False
        smooth = ((c**2 + corner**2) / (f**2 + corner**2)) ** 4
        yield smooth, c, odds(reach) + t.smooth_trend, False
    for c in 2 ** (np.arange(3, 13) / 3):
        for strength in (25, 160) if c <= n / 5 else ():
            peak = strength * np.exp(-(((f - c) / (0.1 * c + 0.15)) ** 2) / 2)
            yield peak, c, odds(n / c) + t.wave, True


def trend(y, window, t, end_share):
    """At that window: the standard deviations of value and rate, that of the slope, the degrees
    of freedom of both, and the risk that the window is chosen by. `t` holds the constants."""
    n, x = len(y), np.arange(float(len(y)))
    u = (x + 0.5) / n
    columns = [u**0, u, u**2, *(np.cos(np.pi * k * u) for k in range(1, n - 2))]
    waves = np.linalg.qr(np.transpose(columns))[0][:, 2:]
    band = np.searchsorted(BANDS, np.arange(n - 2), side="right") - 1
    lag1 = np.r_[0, np.exp(-1 / SCALES)]
    components = np.array([toeplitz(each**x) for each in lag1])
    # A trend is a sum of waves with random phases, so many for each cycle over the record.
    f = np.arange(1 / 32, n / 2, 1 / 16)
    turn = 2j * np.pi * f / n
    phases, variance = np.exp(np.outer(x, turn)), 2 / 16 / n

    c = np.array(oracle.matrices(x, np.ones(n), window, degree=2, share=end_share))
    slope = np.polyfit(x, np.eye(n), 1)[0]
    of_noise = [
        np.einsum("...i,kij,...j->...k", m, components, m, optimize=True)
        for m in (waves.T, c, slope)
    ]
    in_waves = variance * np.abs(waves.T @ phases) ** 2
    missed = variance * np.abs(c @ phases - [phases, phases * turn]) ** 2

    rows = []
    for sizes, noise_odds, heavier in noises(n, t):
        for shape, cycles, trend_odds, is_wave in trends(n, f, t):
            if is_wave and heavier:
                continue
            cosine = np.cos(2 * np.pi * cycles / n)
            spectrum = shape * (sizes @ ((1 - lag1**2) / (1 - 2 * lag1 * cosine + lag1**2)))
            power = of_noise[0] @ sizes + in_waves @ spectrum
            power = (np.bincount(band, power) / np.bincount(band))[band]
            squares = ((y @ waves) ** 2 / power).sum()
            log = noise_odds + trend_odds - np.log(power).sum() / 2 - (n - 2) / 2 * np.log(squares)
            rows.append(
                (
                    log,
                    squares / (n - 4),
                    of_noise[1] @ sizes,
                    missed @ spectrum,
                    of_noise[2] @ sizes,
                )
            )
    logs, factors, noise, bias, of_slope = map(np.array, zip(*rows, strict=True))
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()

    def averaged(variances, judged_by, tilt, extra_dof):
        tilted = weights * judged_by**-tilt
        spread = np.cov(np.log(judged_by), aweights=weights, ddof=0)
        mean = np.tensordot(tilted * factors, variances, 1) / tilted.sum()
        return np.sqrt(mean), min(extra_dof + 2 / (spread + 2 / (n - 2)), n - 2)

    stds, dof = averaged(noise + bias, (noise + bias)[:, 1].mean(axis=1), t.tilt, t.extra_dof)
    slope_std, slope_dof = averaged(of_slope, of_slope, t.contrast_tilt, t.contrast_extra_dof)
    risk = weights @ (noise + t.bias_in_risk * bias).mean(axis=2).prod(axis=1) ** t.risk_power
    return {
        "value_std": stds[0],
        "derivative_std": stds[1],
        "dof": dof,
        "slope_std": slope_std,
        "slope_dof": slope_dof,
        "risk": risk,
    }
