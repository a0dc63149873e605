"""Test that a .par file is read with the conventions of the timing program that wrote it."""

import math

import numpy as np
import pytest
from support.pulsars import FAST, ISOLATED, TIGHT_BINARY

from cwduo import InputError, read_ephemeris
from cwduo.pulsars import validity
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.pulsars.phase import divergence, rotational_phase
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.units import DAY, YEAR, gps_of_mjd

BARE = ISOLATED.replace("UNITS  TDB\n", "")
ELL1 = FAST + "BINARY ELL1\nPB 1.53\nA1 1.9\nTASC 55000.3\n"
TIMES = np.linspace(1.1e9, 1.13e9, 50).round()


def parse(text):
    return parse_ephemeris(text, "p.par")


def max_phase_difference(first, second):
    """Return the largest phase difference between two .par texts, in cycles."""
    one, other = (rotational_phase(read_timing(parse(t))[0], "H1", TIMES) for t in (first, second))
    return np.abs((one - other + 0.5) % 1 - 0.5).max()


def caveat_codes(text, mjd=57000, days=100):
    start = gps_of_mjd(mjd)
    return [
        caveat.kind for caveat in validity.caveats_between(parse(text), start, start + days * DAY)
    ]


@pytest.mark.parametrize(
    ("marks", "units", "has_caveat"),
    [
        ("EPHVER 5", "TCB", False),
        ("EPHVER TEMPO2", "TCB", False),
        ("TZRMJD 57000.1\nNTOA 50", "TDB", False),
        ("NITS 1", "TDB", False),
        ("TZRMJD 57000.1\nEPHVER 5", "TCB", False),
        ("EPHVER 2\nUNITS TCB", "TDB", False),
        ("", "TCB", True),
    ],
)
def test_units_follow_the_writing_program(marks, units, has_caveat):
    assert parse(BARE + marks).units == units
    assert caveat_codes(BARE + marks) == ["assumed-units", "ephemeris-precision"] * has_caveat


def test_a_real_file_of_tempo_is_in_tdb(shared):
    assert read_ephemeris(shared / "par/J0437-4715.par").f0 == 173.6879489990983


def test_emulating_tempo_changes_the_obliquity():
    actual = parse("ELONG 90\nELAT 0\nEPHVER 2\n").dec
    assert actual == pytest.approx(math.radians(84381.412 / 3600), abs=1e-12)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (ISOLATED.replace("F1  ", "FDOT"), ISOLATED),
        (ELL1 + "ECC 5e-5\nOM 90\n", ELL1 + "EPS1 5e-5\nEPS2 0\n"),
        (ELL1 + "EPS1 5e-5\nT0 55001\nKOM 30\n", ELL1 + "EPS1 5e-5\n"),
        (ELL1 + "M2 0.2\nSINI 1.00005\n", ELL1 + "M2 0.2\nSINI 1\n"),
        (ELL1 + "H3 1e-6\nSTIG 1.03\n", ELL1 + "H3 1e-6\nSTIG 1\n"),
        (ELL1 + "H3 1e-6\nH4 1.1e-6\n", ELL1 + "H3 1e-6\nH4 1e-6\n"),
        (TIGHT_BINARY.replace("DD", "BT") + "M2 0.3\n", TIGHT_BINARY.replace("DD", "BT")),
        (TIGHT_BINARY + "NITS 1\nDTHETA 400\nA0 900\n", TIGHT_BINARY + "DTHETA 4e-4\nA0 9e-4\n"),
        (
            TIGHT_BINARY.replace("DD", "T2") + "MTOT 2.8\nM2 1.3\n",
            TIGHT_BINARY.replace("DD", "DDGR") + "MTOT 2.8\nM2 1.3\n",
        ),
        (TIGHT_BINARY + "EDOT 4.5E+38\nPMERR_PA 3\nOSURVEY pks70\n", TIGHT_BINARY),
        (ISOLATED + "NE1AU 4\nXMX_0001 2\nEXPEP_1 56900\nEXPPH_1 1\nEXPTAU_1 50\n", ISOLATED),
    ],
)
def test_two_ways_to_write_one_phase(first, second):
    assert max_phase_difference(first, second) < 1e-9
    assert read_timing(parse(first))[1] == []


def test_an_achromatic_dip_has_its_size():
    dip = "EXPEP_1 56000\nEXPPH_1 1e-3\nEXPTAU_1 1e9\nEXPINDEX_1 0\n"
    assert max_phase_difference(ISOLATED + dip, ISOLATED) == pytest.approx(31.25317e-3, rel=1e-3)


@pytest.mark.parametrize("line", ["COORD B1950", "NO_SS_SHAPIRO", "EPH_FILE /ephemeris/DE200.1950"])
def test_terms_that_change_the_phase_are_applied(line):
    assert max_phase_difference(ISOLATED + line, ISOLATED) > 1e-4


@pytest.mark.parametrize("name", ["DE438", "DE414", "DE441"])
def test_a_near_solar_system_ephemeris_is_substituted(name):
    text = ISOLATED.replace("DE405", name)
    validity.require_modelled(parse(text), 1.1e9, 1.2e9)
    assert caveat_codes(text) == []


def test_a_refusal_gives_the_size_and_a_small_term_is_only_named():
    span = gps_of_mjd(57000.01), gps_of_mjd(57000.01) + 1e7
    with pytest.raises(InputError, match=r"X2DOT = 1e-16 \(line 15, up to 0.48 cycles"):
        validity.require_modelled(parse(TIGHT_BINARY + "X2DOT 1e-16"), *span)
    validity.require_modelled(parse(TIGHT_BINARY + "X2DOT 5e-18"), *span)
    assert caveat_codes(TIGHT_BINARY + "X2DOT 5e-18") == ["unmodelled-term"]
    assert caveat_codes(ISOLATED + "FUTURE_TERM 3") == ["unmodelled-term"]


def test_vela_is_not_known_past_its_range(shared):
    text = (shared / "par/vela_wave.par").read_text()
    finish = next(float(line.split()[1]) for line in text.splitlines() if line.startswith("FINISH"))
    assert "ephemeris-range" in caveat_codes(text, finish + 970)
    assert caveat_codes(text, finish - 200) == []


@pytest.mark.parametrize(
    "name", ["B1855+09_NANOGrav_9yv1.gls", "J0023+0923_NANOGrav_11yv0.gls", "J1744-1134.basic"]
)
def test_a_millisecond_pulsar_is_phase_connected_a_year_past_its_range(shared, name):
    text = (shared / f"par/{name}.par").read_text()
    finish = next(float(line.split()[1]) for line in text.splitlines() if line.startswith("FINISH"))
    assert caveat_codes(text, finish + 300, 130) == []


def test_a_loose_frequency_lets_the_phase_slip():
    assert caveat_codes(ISOLATED.replace("31.25317", "31.25317 1 1e-6")) == ["ephemeris-precision"]
    assert caveat_codes(ISOLATED.replace("31.25317", "31.25317 1 1e-10")) == []


def test_a_long_polynomial_diverges(examples):
    timing = read_timing(read_ephemeris(examples / "J0534+2200.par"))[0]
    assert divergence(timing, 1.126e9, 1.137e9) is None
    assert "diverges" in divergence(timing, 1.126e9, 1.126e9 + 4 * YEAR)
