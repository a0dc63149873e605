"""The columns of the table of results.

Inside cwduo, no column's name depends on the credible or confidence level of the upper limits: a
column of limits has a *level-neutral* name such as ``h0_upper_limit``. A written table also has a
copy of it under a name that states the level, such as ``h0_95`` or ``h0_90``. In a column's meaning
or heading, ``LEVEL`` stands for the level in per cent.
"""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from cwduo.documents import Cell, Column, limit_column, p_value_column, strain_column
from cwduo.errors import InputError
from cwduo.inference.detection import MAX_BOUND_P_VALUE
from cwduo.levels import DEFAULT_LEVEL, percent
from cwduo.quantities import Quantity
from cwduo.report import signal_columns
from cwduo.report.searches import presenter
from cwduo.results.outcome import default_model
from cwduo.searches.base import TARGETED, Search, all_searches

_LIMIT_SUFFIX = "_upper_limit"


def _text_column(meaning: str, heading: str) -> Column:
    return Column(meaning, heading, kind=str)


def _measurement_columns(quantity: Quantity, name: str, symbol: str) -> dict[str, Column]:
    model = default_model(quantity)
    interval = f"end of the 95 % credible interval of {name}"
    return {
        f"{quantity}_measured": strain_column(
            f"posterior median of {name} of a detected signal, always in the {model} model",
            f"${symbol}$",
        ),
        f"{quantity}_low": strain_column(f"lower {interval}", rf"${symbol}^{{2.5\%}}$"),
        f"{quantity}_high": strain_column(f"upper {interval}", rf"${symbol}^{{97.5\%}}$"),
    }


def _invalidating_caveats_column(name: str, symbol: str) -> Column:
    meaning = f"codes of the caveats that invalidate the upper limit on {name}"
    return _text_column(meaning, f"Caveats on ${symbol}$")


_CONCLUSION_COLUMNS = {
    "name": _text_column("name of the pulsar", "Pulsar"),
    "status": _text_column("ok, failed, or left-out (of a whole catalogue)", "Status"),
    "conclusion": _text_column("candidate, limit, injection or none", "Result"),
    "conclusion_from": _text_column("the search on which the conclusion rests", "Search"),
    "recovered": Column("whether a hardware injection was recovered", "Detected", kind=bool),
    "h0_injected": strain_column("amplitude of a hardware injection", r"$h_0^{\rm inj}$"),
    "same_as": _text_column("the row that is counted, if the pulsar is listed twice", "Same as"),
    "f0": Column("spin frequency during the data", r"$f_{\rm rot}$", "Hz", decimals=2),
    "f1": Column("observed spin frequency derivative", r"$\dot f_{\rm rot}$", "Hz/s"),
    "ephemeris": _text_column("the catalogue or the file of the ephemeris", "Ephemeris"),
    "other_names": _text_column("other names of the pulsar", "Other names"),
    "ephemeris_reference": _text_column("ATNF reference code of the spin frequency", "Ref."),
    "ephemeris_epoch": _text_column("PEPOCH of the ephemeris", "Epoch (MJD)"),
    "ephemeris_range": _text_column("MJDs between which the ephemeris was fitted", "Fitted (MJD)"),
    "glitches": _text_column("MJDs of the known glitches within the data", "Glitches (MJD)"),
    "verdict": _text_column("verdict of the search: none, candidate or disturbed", "Verdict"),
    "two_f": Column("2F of all the data", r"$2{\cal F}$", decimals=1),
    "two_f_1": Column("2F at harmonic 1", r"$2{\cal F}_1$", decimals=1),
    "two_f_2": Column("2F at harmonic 2", r"$2{\cal F}_2$", decimals=1),
    "p_value": p_value_column("p-value of two_f; 1e-300 is an upper bound", r"$p_{2{\cal F}}$"),
    "verdict_p_value": p_value_column(
        "p-value of the search after its own trials; for the targeted search, the smallest of "
        "p_value, p_value_1 and p_value_2, corrected for that choice",
        r"$p_{\rm search}$",
    ),
    "p_value_after_trials": p_value_column(
        "verdict_p_value (not p_value) after the trials of all searches", "$p$"
    ),
    **_measurement_columns(Quantity.H0, "h0", "h_0"),
    **_measurement_columns(Quantity.C21, "C21", "C_{21}"),
    "limit_from": _text_column(
        "the search behind the limits: search (targeted), scan (narrowband) or track", "Limit from"
    ),
    "level": Column("credible or confidence level of the upper limits", "Level"),
    "h0_upper_limit": limit_column(
        "LEVEL % upper limit on h0, triaxial model", r"$h_0^{LEVEL\%}$", Quantity.H0
    ),
    "c21_upper_limit": limit_column(
        "LEVEL % upper limit on C21, general model", r"$C_{21}^{LEVEL\%}$", Quantity.C21
    ),
    "c22_upper_limit": limit_column(
        "LEVEL % upper limit on C22, general model", r"$C_{22}^{LEVEL\%}$", Quantity.C22
    ),
    "h0_harmonic": Column(
        "multiple of the spin frequency at which h0 is measured or bounded",
        r"$f_{\rm GW}/f_{\rm rot}$",
        is_harmonic=True,
    ),
    "h0_doubt": _invalidating_caveats_column("h0", "h_0"),
    "c21_doubt": _invalidating_caveats_column("C21", "C_{21}"),
    "ellipticity_doubt": _invalidating_caveats_column("the ellipticity", r"\varepsilon"),
    "audit_coverage": Column(
        "lowest fraction of injections that one of the limits covers", "Coverage", decimals=3
    ),
    "audit_holds": Column(
        "whether the limits pass their injection campaigns, after trials", "Passed", kind=bool
    ),
    "audit_amplitude_95": strain_column(
        "amplitude at which the detection efficiency is 95 %", r"$h^{95\%}_{\rm det}$"
    ),
    "h0_expected": strain_column("median upper limit on h0 in noise", r"$h_0^{\rm exp}$"),
    "c21_expected": strain_column("median upper limit on C21 in noise", r"$C_{21}^{\rm exp}$"),
    "angle_priors": _text_column("priors on iota and psi", "Orientation prior"),
    "default_orientation_prior": Column(
        "whether cos iota and psi both have uniform priors", "Isotropic", kind=bool
    ),
    "distance_kpc": Column("distance", "$d$", "kpc"),
    "distance_source": _text_column("source of the distance", "Source of $d$"),
    "distance_reference": _text_column("ATNF reference code of the distance", "Ref."),
    "ellipticity_upper_limit": Column(
        "LEVEL % upper limit on the ellipticity, for a moment of inertia of 1e38 kg m2",
        r"$\varepsilon^{LEVEL\%}$",
        limit_on=Quantity.ELLIPTICITY,
    ),
    "ellipticity_with_distance_error_upper_limit": Column(
        "LEVEL % upper limit on the ellipticity, marginalised over the distance",
        r"$\varepsilon^{LEVEL\%}_d$",
        limit_on=Quantity.ELLIPTICITY_WITH_DISTANCE_ERROR,
    ),
    "q22_upper_limit": Column(
        "LEVEL % upper limit on the mass quadrupole",
        r"$Q_{22}^{LEVEL\%}$",
        "kg m2",
        limit_on=Quantity.Q22,
    ),
    "spin_down_limit": strain_column(
        "spin-down limit on h0, from the intrinsic frequency derivative", r"$h_0^{\rm sd}$"
    ),
    "spin_down_ratio": Column(
        "LEVEL % upper limit on h0, divided by the spin-down limit",
        r"$h_0^{LEVEL\%}/h_0^{\rm sd}$",
        limit_on=Quantity.SPIN_DOWN_RATIO,
    ),
    "start": Column("GPS time of the first sample", "Start", "s", decimals=0),
    "end": Column("GPS time of the last sample", "End", "s", decimals=0),
    "runs": _text_column("observing runs of the data", "Runs"),
    "seconds": _text_column("seconds of data from each detector", "Seconds"),
    "noise_1": strain_column(
        "√(noise PSD / observation time) at harmonic 1, of all detectors", r"$\sqrt{S_1/T}$"
    ),
    "noise_2": strain_column(
        "√(noise PSD / observation time) at harmonic 2, of all detectors", r"$\sqrt{S_2/T}$"
    ),
    "phase": _text_column(
        "locked (phase-connected), open (needs a template bank) or lost (not connected)", "Phase"
    ),
    "expected_loss": Column("expected fractional loss of 2F at the ephemeris", "Mismatch"),
    "catalogue": _text_column("version of the ATNF catalogue", "Catalogue"),
    "caveats": _text_column("codes of the caveats that bear on the conclusion", "Caveats"),
    "message": _text_column("those caveats in full, or why a search failed", "Message"),
}
# The order of the released columns. Programs may read them by position, so new ones follow these.
_RELEASED_ORDER = """
name status f0 two_f p_value two_f_1 p_value_1 two_f_2 p_value_2 p_value_odds preferred_model
ln_odds_triaxial ln_odds_biaxial ln_odds_general ln_odds_harmonic_1 harmonic_1_evidence
h0_upper_limit c21_upper_limit c22_upper_limit c21_prior_max distance_kpc ellipticity_upper_limit
q22_upper_limit spin_down_limit spin_down_ratio message verdict p_value_after_trials
p_value_odds_is_bound indistinguishable_from h0_prior_max angle_priors h0_expected c21_expected
distance_source caveats narrowband_verdict narrowband_two_f narrowband_p_value
narrowband_h0_upper_limit verdict_p_value start end runs seconds phase expected_loss limit_from
catalogue noise_1 noise_2 polarisation ln_odds_beyond_gr h_t_upper_limit h_v_upper_limit
h_s_upper_limit h0_dipole_upper_limit conclusion conclusion_from recovered h0_injected same_as f1
ephemeris other_names ephemeris_reference ephemeris_epoch ephemeris_range glitches h0_measured
h0_low h0_high c21_measured c21_low c21_high level h0_doubt c21_doubt audit_coverage audit_holds
audit_amplitude_95 distance_reference ellipticity_with_distance_error_upper_limit amplitude_prior
h0_H1_upper_limit h0_H2_upper_limit h0_L1_upper_limit h0_V1_upper_limit h0_K1_upper_limit
h0_G1_upper_limit c21_H1_upper_limit c21_H2_upper_limit c21_L1_upper_limit c21_V1_upper_limit
c21_K1_upper_limit c21_G1_upper_limit narrowband_doubt narrowband_templates narrowband_reach
track_verdict track_two_f track_p_value track_doubt track_h0_upper_limit track_ln_odds track_reach
track_segment transient_verdict transient_two_f transient_p_value transient_doubt
transient_h0_upper_limit
"""


def _search_columns(search: Search) -> dict[str, Column]:
    """Return the columns that report one search, whether or not the conclusion rests on it."""
    name, title = search.name, search.title
    label = rf"{{\rm {name.replace('_', ' ')}}}"
    caveats = {
        f"{name}_caveats": _text_column(f"codes of the caveats of {title}", f"Caveats$_{label}$")
    }
    if name == TARGETED:
        return caveats
    return caveats | {
        f"{name}_verdict": _text_column(f"verdict of {title}", f"Verdict$_{label}$"),
        f"{name}_two_f": Column(f"highest 2F of {title}", rf"$2{{\cal F}}_{label}$", decimals=1),
        f"{name}_p_value": p_value_column(f"p-value of {title}, after its trials", f"$p_{label}$"),
        f"{name}_doubt": _invalidating_caveats_column(f"h0 from {title}", f"h_{label}"),
        f"{name}_h0_upper_limit": limit_column(
            f"LEVEL % upper limit on h0 of a continuous signal, from {title}",
            rf"$h^{{LEVEL\%}}_{label}$",
            Quantity.H0,
        ),
        f"{name}_harmonic": Column(
            f"multiple of the spin frequency at which {title} measures h0",
            rf"$(f_{{\rm GW}}/f_{{\rm rot}})_{label}$",
            is_harmonic=True,
        ),
    }


_DECLARED_COLUMNS = _CONCLUSION_COLUMNS | {
    name: column
    for search in all_searches()
    for name, column in presenter(search.name).COLUMNS.items()
}
_UNORDERED_COLUMNS = _DECLARED_COLUMNS | {
    name: column for search in all_searches() for name, column in _search_columns(search).items()
}
#: Every column, by its level-neutral name, in the order of the table.
COLUMNS = {name: _UNORDERED_COLUMNS[name] for name in _RELEASED_ORDER.split()} | _UNORDERED_COLUMNS
COLUMNS |= signal_columns.COLUMNS
#: The column that holds each upper limit of a conclusion, by its quantity and its detector.
LIMIT_COLUMN_NAMES = {
    (column.limit_on, column.detector): name
    for name, column in _DECLARED_COLUMNS.items()
    if column.limit_on
}


class WrittenColumn(NamedTuple):
    """A column as a file has it: under `name`, with the cells of the level-neutral `key`."""

    name: str
    key: str


def name_at_level(key: str, level: float) -> str:
    """Return the name of a column with the level in it, such as h0_90 for h0_upper_limit."""
    if not key.endswith(_LIMIT_SUFFIX):
        return key
    return f"{key.removesuffix(_LIMIT_SUFFIX)}_{percent(level)}"


def with_level(text: str, level: float) -> str:
    """Fill the level into a meaning, a heading or a caption."""
    return text.replace("LEVEL", percent(level))


def column_at_level(column: Column, level: float) -> Column:
    """Return a column whose meaning and heading state the level."""
    meaning, heading = (with_level(text, level) for text in (column.meaning, column.heading))
    return replace(column, meaning=meaning, heading=heading)


def written_columns(keys: Iterable[str], level: float) -> list[WrittenColumn]:
    """Return a file's columns: each key under its name at the level, then the neutral copies."""
    columns = [WrittenColumn(name_at_level(key, level), key) for key in keys]
    return columns + [WrittenColumn(key, key) for name, key in columns if name != key]


def described_columns(level: float) -> dict[str, Column]:
    """Describe every column of a written table of results, by its name."""
    columns = written_columns(COLUMNS, level)
    return {name: column_at_level(COLUMNS[key], level) for name, key in columns}


def look_up_column(name: str, level: float) -> WrittenColumn:
    """Return the column that a user names. A limit's name at another level is refused."""
    columns = {column.name: column for column in written_columns(COLUMNS, level)}
    if name in columns:
        return columns[name]
    stem, _, suffix = name.rpartition("_")
    if (key := stem + _LIMIT_SUFFIX) in COLUMNS and suffix.replace(".", "").isdigit():
        hint = f"its limits are at {percent(level)} %, so give {name_at_level(key, level)} or {key}"
    elif similar := difflib.get_close_matches(name, columns, 1):
        hint = f"did you mean {similar[0]}?"
    else:
        hint = f"its columns are {', '.join(columns)}"
    raise InputError(f"the table has no column {name}; {hint}")


def is_upper_bound(cells: Mapping[str, Cell], key: str, column: Column) -> bool:
    """Return whether a cell is a p-value that underflowed, or that the trials did not resolve."""
    value = cells.get(key)
    if not (column.is_p_value and isinstance(value, int | float)):
        return False
    return value <= MAX_BOUND_P_VALUE or bool(column.bound_flag and cells.get(column.bound_flag))


def without_level_copies(table: Any) -> Any:
    """Return a DataFrame of a written table, with each limit once, under its level-neutral name."""
    levels = table["level"].dropna() if "level" in table else ()
    level = next(iter(levels), DEFAULT_LEVEL)
    copies = {name_at_level(key, level): key for key in table if key.endswith(_LIMIT_SUFFIX)}
    in_place = [copies.get(name, name) for name in table]
    return table[list(dict.fromkeys(in_place))]
