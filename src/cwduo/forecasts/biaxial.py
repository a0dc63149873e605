"""The expected SNRs and parameter errors of a biaxial star that radiates at its spin-down limit.

A biaxial star is symmetric about an axis that is tilted by the wobble angle θ from its spin axis.
It radiates at once and twice the spin frequency (harmonics 1 and 2), with the amplitudes

    |Z_1| = h0 sin θ cos θ,    |Z_2| = h0 sin²θ

(Bejger and Królak). The gravitational-wave luminosity is proportional to |Z_2|² + |Z_1|²/16, and
equating it to the spin-down power fixes h0. The errors come from the Fisher matrix.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import TypedDict

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.forecasts.network import curves_by_detector
from cwduo.inference.fisher import fisher
from cwduo.io.columns import read_noise_curve
from cwduo.model import MODELS
from cwduo.model.snr import mean_sensitivity
from cwduo.options import as_number
from cwduo.pulsars.astrophysics import (
    distance_caveats,
    distance_of,
    distance_source,
    intrinsic_f1,
    spin_down_limit,
)
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.lookup import as_ephemeris
from cwduo.pulsars.marks import catalogue_version
from cwduo.records import to_plain
from cwduo.sky.detectors import daily_mean_products
from cwduo.sky.noise_curves import ADVANCED_LIGO, ADVANCED_VIRGO, NoiseCurve
from cwduo.text import AnyPath

FORMAT_VERSION = 1
#: The default network: each detector with its design sensitivity.
DESIGN_NETWORK = {"H1": ADVANCED_LIGO, "L1": ADVANCED_LIGO, "V1": ADVANCED_VIRGO}
#: A signal counts as detectable if, with this probability of detection, its 2F exceeds the
#: threshold for this false-alarm probability.
FALSE_ALARM = 0.01
DETECTION_PROBABILITY = 0.9
# The wobble angles of the rows, in rad.
THETAS = tuple(np.radians(np.arange(5, 91, 5)).tolist())


class BiaxialForecast(TypedDict):
    """The dictionary that `forecast` returns."""

    format_version: int
    name: str
    f0: float
    distance_kpc: float
    distance_source: str | None
    f1_intrinsic: float | None
    days: float
    catalogue: dict[str, str] | None
    caveats: list[dict[str, object]]
    network: dict[str, str]
    spin_down_limit: float
    rows: list[dict[str, float]]


@cache
def detectable_snr(dof: int) -> float:
    """Return the SNR at which 2F, with `dof` degrees of freedom, is detected 90 % of the time."""
    from scipy import special

    threshold = special.chdtri(dof, FALSE_ALARM)
    return math.sqrt(special.chndtrinc(threshold, dof, 1 - DETECTION_PROBABILITY))


def network_precision(
    network: Sequence[tuple[str, NoiseCurve]], dec: float, f0: float, seconds: float
) -> FloatArray:
    """Return the antenna-pattern matrix Γ of each harmonic, for a run of many sidereal days.

    Γ = Σ T·[[⟨a²⟩, ⟨ab⟩], [⟨ab⟩, ⟨b²⟩]]/S, summed over the detectors, for the antenna patterns a
    and b, the observing time T = `seconds` and the noise PSD S at the harmonic. It is the precision
    (inverse covariance) of the amplitude estimates. The shape is (harmonics, 2, 2). `dec` is in
    radians and `f0` in Hz.
    """
    precisions = [
        daily_mean_products(detector, dec) * seconds / curve.asd([f0, 2 * f0])[:, None, None] ** 2
        for detector, curve in network
    ]
    return np.sum(precisions, axis=0)


def predict(precision: FloatArray, spin_down_h0: float) -> list[dict[str, float]]:
    """Return a row for each θ, with rms SNRs and median Fisher errors over the orientations ι, ψ.

    `precision` is from `network_precision`, and `spin_down_h0` is the usual spin-down limit, which
    is that of a triaxial star. The detectable amplitudes are for both harmonics together (2F with 8
    degrees of freedom), and for harmonic 2 alone (4 degrees of freedom).
    """
    model = MODELS["biaxial"]
    sensitivity = mean_sensitivity(precision)
    rows = []
    # By symmetry, 0 < cos ι < 1 and 0 < ψ < π/2 cover all orientations.
    cos_iota, psi = np.meshgrid((np.arange(20) + 0.5) / 20, (np.arange(8) + 0.5) * np.pi / 16)
    for theta in THETAS:
        amplitudes = math.sin(theta) * np.array([math.cos(theta), math.sin(theta)])
        h0 = spin_down_h0 / math.hypot(amplitudes[0] / 4, amplitudes[1])
        snr = h0 * amplitudes * sensitivity
        source = model.pack({"h0": h0, "theta": theta, "cos_iota": cos_iota, "psi": psi, "phi0": 0})
        sigma = np.median(fisher(model, source, precision).sigma, axis=(0, 1))
        row = {
            "theta": theta,
            "h0_spin_down": h0,
            "snr_1": snr[0],
            "snr_2": snr[1],
            "h0_detectable": h0 * detectable_snr(8) / np.hypot(*snr),
            "h0_detectable_harmonic_2": h0 * detectable_snr(4) / snr[1],
        }
        row |= {f"sigma_{name}": value for name, value in zip(model.parameters, sigma, strict=True)}
        rows.append({key: float(value) for key, value in row.items()})
    return rows


def forecast(
    par: Ephemeris | AnyPath,
    *,
    distance: float | None = None,
    network: Mapping[str, AnyPath] | None = None,
    days: float = 365.25,
    catalogue: AnyPath | None = None,
) -> BiaxialForecast:
    """Predict the SNRs and parameter errors of a biaxial star at its spin-down limit.

    Parameters
    ----------
    par, distance
        As in `search`.
    network
        A noise curve for each detector: a file, or the name of one of LALSuite's. By default H1, L1
        and V1 at design sensitivity.
    days
        The observing time, in days.
    catalogue
        As in `read_ephemeris`.

    Returns
    -------
    dict
        ``rows`` has one row for each wobble angle ``theta``, in radians. ``h0_spin_down`` is the
        biaxial h0 that radiates all the spin-down power. At that amplitude, ``snr_1`` and ``snr_2``
        are the SNRs at once and twice the spin frequency (rms over orientation), and each
        ``sigma_*`` is a Fisher error (median over orientation). ``h0_detectable`` and
        ``h0_detectable_harmonic_2`` are the amplitudes whose rms SNR gives a detection probability
        of 90 % at a false-alarm probability of 1 %, with both harmonics and with harmonic 2 alone.

    Examples
    --------
    >>> len(cwduo.forecast("pulsar.par", days=100)["rows"])
    18
    """
    pulsar = as_ephemeris(par, catalogue)
    network = curves_by_detector(network or DESIGN_NETWORK)
    days = as_number(days, "the observing time", "day")
    if not 1 <= days <= 1e5:
        raise InputError(f"the observing time is {days:g} days; it must be 1 to 100000")
    source = distance_source(pulsar, distance)
    if (distance := distance_of(pulsar, distance)) is None:
        raise InputError(
            f"{pulsar.source}: it has no DIST or PX above 3σ; give a distance in kpc (--distance)"
        )
    f1 = intrinsic_f1(pulsar, distance)
    if pulsar.f0 is None or (limit := spin_down_limit(pulsar.f0, f1, distance)) is None:
        raise InputError(
            f"{pulsar.source}: the spin-down limit needs F0 and a negative F1, once proper motion "
            "and Galactic acceleration are subtracted, and a pulsar outside any globular cluster"
        )
    curves = [(detector, read_noise_curve(curve)) for detector, curve in network.items()]
    return {
        "format_version": FORMAT_VERSION,
        "name": pulsar.name,
        "f0": pulsar.f0,
        "distance_kpc": distance,
        "distance_source": source,
        "f1_intrinsic": f1,
        "days": days,
        "catalogue": to_plain(catalogue_version(pulsar)),
        "caveats": to_plain(distance_caveats(distance)),
        "network": {detector: str(curve) for detector, curve in network.items()},
        "spin_down_limit": limit,
        "rows": predict(network_precision(curves, pulsar.dec, pulsar.f0, days * 86400), limit),
    }
