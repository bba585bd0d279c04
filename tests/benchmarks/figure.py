"""Draw the figure of docs/default-method.md: python -m tests.benchmarks.figure"""

import matplotlib.pyplot as plt
import numpy as np

import xsg
from xsg._method.series import series_of
from xsg._method.spectrum.hypotheses import END_SHARE, FREQUENCIES, component_spectra
from xsg._method.spectrum.posterior import Posterior
from xsg._method.spectrum.power import by_bins, in_bands

from .. import oracle
from ..support import ROOT
from .records import column
from .tuning import ON_TIME


def main():
    record = column("gmst_igcc_annual_1850-2025.csv", "GMST")
    years, window = len(record), int(xsg.trend(record).window)
    x = np.arange(float(years))
    ((_, binned),) = by_bins(series_of(record.values[:, None], x), ON_TIME)
    amplitudes, dof = binned.amplitudes(binned.means), binned.dof()
    spectra = Posterior(amplitudes, dof, ON_TIME).spectra(np.array([window / years]))

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    cycles = in_bands(np.arange(years - 2) / 2 + 0.8) / dof[0]
    left.loglog(
        years / cycles, in_bands(amplitudes[0, 0] ** 2) / dof[0], "ko", ms=4, label="record"
    )
    noise = spectra.noise[0] @ component_spectra(FREQUENCIES, years)
    left.loglog(years / FREQUENCIES, noise, label="noise")
    left.loglog(years / FREQUENCIES, spectra.trend[0], label="trend")
    left.set(xlim=(300, 2), ylim=(1e-3, 30), xlabel="period (years)", ylabel="power (K²)")
    left.set_title("The spectra of global temperature", loc="left")
    for share, label in (None, "the paper's rule (smooth)"), (END_SHARE, "trend"):
        weights = oracle.matrices(x, np.ones(years), window, 2, rows=[-1], share=share)[0][0]
        right.plot(
            record.time[-window:], weights[-window:], label=label, color="C2" if share else "0.5"
        )
    right.axhline(0, color="k", lw=0.5)
    right.set(xlabel="year", ylabel="weight")
    right.set_title("Each year's weight in the last value", loc="left")
    for axes in (left, right):
        axes.legend(frameon=False)
    figure.savefig(ROOT / "docs" / "images" / "default-method.png", dpi=110)


if __name__ == "__main__":
    main()
