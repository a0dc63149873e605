"""The change in the rotational phase when some parameters of an ephemeris take other values.

The phase is linear in the spin frequency F0 and its derivatives F_k: an offset ΔF_k adds

    ΔF_k·[(τ − PEPOCH)^(k+1) − (τ_0 − PEPOCH)^(k+1)]/(k+1)!

cycles at the emission time τ. The constant, taken at the middle τ_0 of the data, only redefines the
initial phase of a signal. For every other parameter, the timing model is evaluated again in full.
"""

import math
import re
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.pulsars.editing import with_changes
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.keys import ALIASES
from cwduo.pulsars.phase import offsets_and_rates, phase_at
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.timing import Timing
from cwduo.pulsars.units import TCB_PER_TDB

# `with_changes` takes RAJ in seconds of time and DECJ in arcseconds. These convert from radians.
_SECONDS_PER_RADIAN = {"RAJ": 43_200 / math.pi, "DECJ": 648_000 / math.pi}
# The number of times at which the frequency offset from the spin parameters is evaluated.
_N_FREQUENCY_PROBES = 9
# Matches the other keys that change the rotation itself, and not the delays: F10 and higher,
# glitches, and the models of timing noise.
_ROTATION_KEYS = re.compile(r"F[0-9]|GL|PW|WAVE|WX|IFUNC|EXP")
# The lags, in seconds, at which the phase is evaluated to find the frequency offset from such keys.
_LAGS = np.array([[0.0], [-1.0], [1.0]])


class FreeTiming:
    """The phase offsets of several series of samples, as functions of some keys of a .par file.

    `series` are pairs of a detector and GPS times. `values` holds each key's value in the
    ephemeris, in the file's units; RAJ and DECJ are in radians.
    """

    def __init__(
        self, pulsar: Ephemeris, keys: Sequence[str], series: Sequence[tuple[str, FloatArray]]
    ) -> None:
        self.values: dict[str, float] = {}
        if not keys:
            return
        self._pulsar = pulsar
        self._series = series
        self._timing = read_timing(pulsar)[0]
        self._time_scale = TCB_PER_TDB if pulsar.units == "TCB" else Fraction(1)
        self._spin_orders: dict[int, int] = {}
        self._other_keys: dict[int, str] = {}
        standard_keys = [ALIASES.get(str(name).upper(), str(name).upper()) for name in keys]
        for column, (name, key) in enumerate(zip(keys, standard_keys, strict=True)):
            if key in standard_keys[:column]:
                raise InputError(f"the timing parameter {name} is listed twice; list it once")
            if re.fullmatch("F[0-9]", key):
                self._spin_orders[column] = order = int(key[1])
                spin = self._timing.spin[order] if order < len(self._timing.spin) else 0
                self.values[name] = float(spin / self._time_scale ** (order + 1))
            else:
                self._other_keys[column] = key
                self.values[name] = self._value_of(key)

        delays = [offsets_and_rates(self._timing, *pair)[0] for pair in series]
        epoch = float(self._timing.epoch)
        since = [times - epoch + delay for (_, times), delay in zip(series, delays, strict=True)]
        first, last = min(map(np.min, since)), max(map(np.max, since))
        powers = np.array(list(self._spin_orders.values()), int)[:, None] + 1
        factorials = np.array([math.factorial(k) for k in powers.ravel()])[:, None]
        scale = float(self._time_scale) ** powers / factorials
        self._spin_bases = [scale * (tau**powers - ((first + last) / 2) ** powers) for tau in since]
        probes = np.linspace(first, last, _N_FREQUENCY_PROBES)
        self._frequency_basis = scale * powers * probes ** (powers - 1)
        self._changes_rotation = any(map(_ROTATION_KEYS.match, self._other_keys.values()))
        self._phases = self._phases_of(self._timing) if self._other_keys else []

    def _value_of(self, key: str) -> float:
        """Return the value of a key, after checking that the phase depends on it."""
        pulsar = self._pulsar
        entries = Entries(pulsar.text, pulsar.source)
        if key not in entries or key in ("P0", "P1", "PEPOCH"):
            raise InputError(
                f"{pulsar.source}: {key} cannot be free; choose F0, F1, ... or another key of this "
                "file's timing model"
            )
        entries.merge_scaled(key)
        position = {"RAJ": pulsar.ra, "DECJ": pulsar.dec}
        value = position[key] if key in position else entries.number(key)
        if self._changed_timing({key: 1e-9 * abs(value) or 1e-9}) == self._timing:
            raise entries.error(key, "does not affect the phase; remove it from `timing`")
        return value

    def _changed_timing(self, changes: dict[str, float]) -> Timing:
        in_file_units = {key: x * _SECONDS_PER_RADIAN.get(key, 1) for key, x in changes.items()}
        return read_timing(with_changes(self._pulsar, in_file_units, None))[0]

    def _phases_of(self, timing: Timing) -> list[tuple[FloatArray, FloatArray]]:
        """Return each series' phase in cycles, and the Doppler shift of the spin in Hz.

        The phase has shape (lags, samples). It has only the lag 0 unless a key changes the
        rotation. The whole cycles that are dropped depend only on the spin and its epoch.
        """
        lags = _LAGS if self._changes_rotation else _LAGS[:1]
        phases = []
        for detector, times in self._series:
            delays, rates = offsets_and_rates(timing, detector, times)
            cycles = phase_at(timing, times, delays + lags * (1 + rates))
            phases.append((cycles, float(timing.spin[0]) * rates))
        return phases

    def offsets(self, values: FloatArray) -> list[tuple[FloatArray, float]]:
        """Compare the phase for `values` (n, keys) with that of the ephemeris.

        Return, for each series, the difference in rotational cycles with shape (n, samples), and a
        bound on the difference in spin frequency, in Hz.
        """
        changes = values - list(self.values.values())
        spin_changes = changes[:, list(self._spin_orders)]
        cycles = [spin_changes.dot(basis) for basis in self._spin_bases]
        spin_offset = float(np.abs(spin_changes.dot(self._frequency_basis)).max())
        other_offset = 0.0
        for row, change in enumerate(changes.tolist() if self._other_keys else ()):
            timing = self._changed_timing({k: change[i] for i, k in self._other_keys.items()})
            for total, new, old in zip(cycles, self._phases_of(timing), self._phases, strict=True):
                difference = new[0] - old[0]
                total[row] += difference[0]
                if self._changes_rotation:
                    # One of the two finite differences may straddle a glitch's jump in phase.
                    hertz = np.abs((difference[1:] - difference[0]) / _LAGS[1:]).min(axis=0)
                else:
                    hertz = np.abs(new[1] - old[1])
                other_offset = max(other_offset, float(hertz.max()))
        return [(total, spin_offset + other_offset) for total in cycles]
