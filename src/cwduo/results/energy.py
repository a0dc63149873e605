"""The check that a candidate radiates no more energy than its pulsar can supply.

A wave of amplitude |Z_l| at l times the spin frequency has a luminosity proportional to
l²·|Z_l|²·⟨p² + x²⟩, where p and x are the factors of the plus and cross polarisations, averaged
over all directions. That average is 1/5 at harmonic 1, and 4/5 for the triaxial polarisation that
every other harmonic has. A star therefore has the luminosity of a triaxial one with

    h0² = |Z_1|²/16 + |Z_2|²,        |Z_1| = C21,  |Z_2| = 2·C22.

For a biaxial star this is the familiar h0²·sin²θ·(cos²θ + 16·sin²θ)/16.

A glitch of Δf in the spin frequency f releases at most 4π²·I·f·Δf, where I is the moment of
inertia. The bound on a transient with window w(t) is the spin-down limit with |df/dt| replaced by
Δf/∫w²dt (Prix, Giampanis and Messenger 2011).
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import FloatArray
from cwduo.caveats import Caveat, CaveatCode
from cwduo.model.window import Window
from cwduo.pulsars.astrophysics import at_time, intrinsic_f1, spin_down_limit
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.results.candidate import EnergyBound, EnergyCheck, EnergySource
from cwduo.results.dossier import Amplitude


def equivalent_h0(amplitudes: Mapping[float, ArrayLike]) -> FloatArray:
    """Return the h0 of a triaxial star that is as luminous as the amplitudes |Z_l|, keyed by l."""
    squares = [
        (np.asarray(amplitude) * (1 / 4 if harmonic == 1 else harmonic / 2)) ** 2
        for harmonic, amplitude in amplitudes.items()
    ]
    return np.sqrt(np.sum(squares, axis=0))


def spin_down_bound(
    pulsar: Ephemeris, distance: float | None, gps: float | None
) -> EnergyBound | None:
    """Return the spin-down limit at `distance` kpc and a GPS time, from the intrinsic spin-down.

    There is none without a distance, in a globular cluster, or for a pulsar that spins up.
    """
    if not distance:
        return None
    pulsar = pulsar if gps is None else at_time(pulsar, gps)
    limit = pulsar.f0 and spin_down_limit(pulsar.f0, intrinsic_f1(pulsar, distance), distance)
    return EnergyBound(EnergySource.SPIN_DOWN, limit, distance) if limit else None


def glitch_bound(
    f0: float | None, step: float | None, window: Window, distance: float | None
) -> EnergyBound | None:
    """Return the bound on a transient after a glitch of `step` Hz, if all arguments are known."""
    if not (f0 and step and distance):
        return None
    limit = spin_down_limit(f0, -abs(step) / window.energy_seconds, distance)
    return EnergyBound(EnergySource.GLITCH, limit, distance) if limit else None


def check_energy(h0: Amplitude, model: str, bound: EnergyBound) -> EnergyCheck:
    """Compare the `equivalent_h0` of a candidate, under a signal model, with a bound."""
    ratio = Amplitude(h0.median / bound.h0, [end / bound.h0 for end in h0.interval_95])
    return EnergyCheck(bound=bound, model=model, ratio=ratio, exceeds=ratio.interval_95[0] > 1)


def energy_caveats(check: EnergyCheck | None) -> list[Caveat]:
    """Return a caveat if a candidate exceeds its energy bound."""
    if check is None or not check.exceeds:
        return []
    is_glitch = check.bound.source == EnergySource.GLITCH
    ratio, low, high = (float(f"{x:.2g}") for x in (check.ratio.median, *check.ratio.interval_95))
    message = (
        f"the candidate's amplitude is {ratio:g} times "
        f"{'the energy bound of its glitch' if is_glitch else 'the spin-down limit'} "
        f"({low:g} to {high:g} at 95 %, for the {check.model} model at "
        f"{check.bound.distance_kpc:g} kpc), so it would radiate more energy than "
        f"{'the glitch released' if is_glitch else 'the pulsar loses'}; check the distance, and "
        "look for an instrumental cause"
    )
    return [Caveat(CaveatCode.ENERGY_BOUND, message)]
