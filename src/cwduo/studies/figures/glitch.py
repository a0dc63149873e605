"""The figure of the study of transients after glitches.

Harmonics 1 and 2 are the emission at once and twice the spin frequency.
"""

from typing import Any

import numpy as np

from cwduo.plotting import BLUE, GREEN, GREY, PAGE, RED, Figure, panels

# The approximate SNR that a transient search needs.
_DETECTABLE = 8


def glitch(table: Any) -> Figure:
    """Plot the efficiency with and without harmonic 1, and the SNRs that Vela could reach."""
    figure, ((left, right),) = panels(1, 2, (PAGE, 3.2))
    scans = {"joint": ("both harmonics", BLUE, "o"), "harmonic_2": ("harmonic 2 alone", RED, "s")}
    for name, (label, colour, marker) in scans.items():
        rows = table[(table.scan == name) & (table.snr > 0)]
        style = {"color": colour, "marker": marker, "mfc": "none", "label": label}
        left.errorbar(rows.snr, rows.probability, rows.error, **style)
    left.set(xlabel=r"total SNR $\rho$", ylabel="detection efficiency", ylim=(0, 1.05))
    left.set_title("biaxial transients in equal noise, 1 % false alarms")
    left.legend(loc="lower right")

    rows = table[table.kind == "vela"]
    right.loglog(np.degrees(rows.theta), rows.snr_1, color=GREEN, label="harmonic 1, 11 Hz")
    right.loglog(np.degrees(rows.theta), rows.snr_2, color=RED, label="harmonic 2, 22 Hz")
    right.axhline(_DETECTABLE, color=GREY, ls=":", label="approximate detection threshold")
    right.set(xlabel=r"wobble angle $\theta$ [degrees]", ylabel="mean SNR")
    right.set_title("Vela radiating all its glitch energy, in O4")
    right.legend()
    return figure
