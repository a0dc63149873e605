"""The columns of the table of results, and what each kind of caveat means in a footnote."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cwduo.inference.detection import LARGEST_BOUND_P


@dataclass(frozen=True)
class Column:
    """unit is as Astropy spells it; "strain" marks a dimensionless amplitude."""

    meaning: str
    unit: str = ""
    kind: type = float


COLUMNS = {
    "name": Column("pulsar", kind=str),
    "status": Column("ok, failed, or left-out of a whole catalogue", kind=str),
    "f0": Column("spin frequency", "Hz"),
    "two_f": Column("2F of all data"),
    "p_value": Column("its p-value; 1e-300 is a bound"),
    "two_f_1": Column("2F of harmonic 1"),
    "p_value_1": Column("its p-value"),
    "two_f_2": Column("2F of harmonic 2"),
    "p_value_2": Column("its p-value"),
    "p_value_odds": Column("p-value of the odds of any signal"),
    "preferred_model": Column("model of the highest odds", kind=str),
    "ln_odds_triaxial": Column("ln odds against noise"),
    "ln_odds_biaxial": Column("ln odds against noise"),
    "ln_odds_general": Column("ln odds against noise"),
    "ln_odds_harmonic_1": Column("ln odds of emission at the spin frequency"),
    "harmonic_1_evidence": Column("whether those odds are decisive", kind=bool),
    "h0_95": Column("95 % limit on h0, triaxial model", "strain"),
    "c21_95": Column("95 % limit on C21, general model", "strain"),
    "c22_95": Column("95 % limit on C22, general model", "strain"),
    "c21_prior_max": Column("bound of the flat prior on C21", "strain"),
    "distance_kpc": Column("distance", "kpc"),
    "ellipticity_95": Column("95 % limit on the ellipticity, for 1e38 kg m2"),
    "q22_95": Column("95 % limit on the mass quadrupole", "kg m2"),
    "spin_down_limit": Column("h0 at the intrinsic spin-down", "strain"),
    "spin_down_ratio": Column("h0_95 over the spin-down limit"),
    "message": Column("the caveats in full, or why the search failed", kind=str),
    "verdict": Column("none, candidate or disturbed", kind=str),
    "p_value_after_trials": Column("verdict_p_value, allowing also for the number of pulsars"),
    "p_value_odds_is_bound": Column("whether p_value_odds is only a bound", kind=bool),
    "indistinguishable_from": Column("models that the data do not tell from it", kind=str),
    "h0_prior_max": Column("bound of the flat prior on h0", "strain"),
    "angle_priors": Column("priors on iota and psi behind the limits", kind=str),
    "h0_expected": Column("median h0_95 in this noise", "strain"),
    "c21_expected": Column("median c21_95 in this noise", "strain"),
    "distance_source": Column("where the distance came from", kind=str),
    "caveats": Column("kinds of caveat", kind=str),
    "narrowband_verdict": Column("verdict of the narrowband scan", kind=str),
    "narrowband_two_f": Column("its best 2F"),
    "narrowband_p_value": Column("its p-value after the scan's trials"),
    "narrowband_h0_95": Column("95 % limit on h0 anywhere in its box", "strain"),
    "verdict_p_value": Column("best p-value of all data and each harmonic, after those trials"),
    "start": Column("GPS time of the first sample", "s"),
    "end": Column("GPS time of the last sample", "s"),
    "runs": Column("observing runs of the data", kind=str),
    "seconds": Column("seconds of data in each detector", kind=str),
    "phase": Column("whether the ephemeris holds it: locked, open or lost", kind=str),
    "expected_loss": Column("share of 2F that a search at the ephemeris is expected to lose"),
    "limit_from": Column("search; or scan, for limits over all that is open", kind=str),
    "catalogue": Column("version of the ATNF catalogue", kind=str),
    "noise_1": Column("√(S/T) at harmonic 1, of all detectors together", "strain"),
    "noise_2": Column("√(S/T) at harmonic 2, of all detectors together", "strain"),
    "polarisation": Column("preferred polarisations", kind=str),
    "ln_odds_beyond_gr": Column("ln odds of any vector or scalar wave, against tensor alone"),
    "h_t_95": Column("95 % limit on the tensor amplitude", "strain"),
    "h_v_95": Column("95 % limit on the vector amplitude", "strain"),
    "h_s_95": Column("95 % limit on the scalar amplitude", "strain"),
    "h0_dipole_95": Column("95 % limit on a scalar dipole at the spin frequency", "strain"),
}

FOOTNOTES = {
    "ambiguous-stage": "the data do not say whether they were barycentred",
    "assumed-units": "the ephemeris does not state its units, and TCB was assumed",
    "data-quality": "many samples are outliers, or times repeat with other values",
    "distance": "the distance may have been given in parsecs",
    "disturbed": "the data are not Gaussian noise plus one steady signal",
    "ephemeris-precision": "the stated uncertainties of the ephemeris allow the phase to slip",
    "ephemeris-range": "the data lie where the ephemeris does not give the phase",
    "excluded-band": "lines exclude part of the narrowband box",
    "excluded-time": "passing lines or bursts of noise were set aside",
    "fitted-phase": "the phase was fitted to these data",
    "glitch": "the data hold a glitch, across which the radio phase was assumed",
    "missing-data": "a band, a stream or some strain was left out",
    "noise-free": "the data have next to no noise",
    "numerical-error": "the posterior is less accurate than usual",
    "one-detector": "no second detector confirms the peak",
    "other-polarisation": "the detectors agree on a wave that general relativity does not have",
    "other-pulsar": "the data name another pulsar than the ephemeris does",
    "prior-bound": "a limit is near the bound of its prior",
    "rephased": "the data were brought to this ephemeris from another",
    "too-little-data": "there is too little data to separate the polarisations",
    "uncalibrated-band": "a harmonic lies where the strain is not calibrated",
    "misfit": "a pulsar is far too loud for the population of the rest",
    "unknown-phase": "the phase that was taken out of the data could not be checked",
    "unsteady": "the detectors agree on something unsteady, which the limits do not bound",
    "unmodelled-term": "the ephemeris has a term that the phase model lacks",
}


def is_bound(row: Mapping[str, Any], name: str) -> bool:
    """Whether a number is a p-value that underflowed, or that its draws did not resolve."""
    return "p_value" in name and bool(row[name] <= LARGEST_BOUND_P or row.get(f"{name}_is_bound"))
