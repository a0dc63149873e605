import contextlib
import math

import numpy as np
import pytest
from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord
from hypothesis import given
from hypothesis import strategies as st
from support.pulsars import GLITCHING, ISOLATED, TIGHT_BINARY
from support.saved_as import ENCODED

from cwduo import InputError, read_ephemeris
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.pulsars.phase import rotational_phase
from cwduo.pulsars.read import read_timing

PLACE = "RAJ 01:00:00\nDECJ 10:00:00\n"


def parse(text):
    return parse_ephemeris(text, "p.par")


def timing(text):
    return read_timing(parse(text))[0]


@pytest.mark.parametrize(
    ("text", "field", "value"),
    [
        ("RA 06:00\nDEC 1:00\n", "ra", math.pi / 2),
        ("RAJ 1:0:0\nDECJ -00:30:00\n", "dec", math.radians(-0.5)),
        ("RAJ 1:0:0\nDECJ +13:29\n", "dec", math.radians(13 + 29 / 60)),
        ("ELONG 90\nELAT 0\n", "ra", math.pi / 2),
        ("PSR B1234+56\nLAMBDA 90\nBETA 0\n", "dec", math.radians(84381.406 / 3600)),
        (PLACE + "P0 1.67586\nUNITS TDB\n", "f0", 1 / 1.67586),
        (PLACE + "P0 2\nP1 4e-15\nUNITS TDB\n", "f1", -1e-15),
        (PLACE + "P0 2\nP1 4\nUNITS TDB\n", "f1", -1e-15),
        (PLACE + "F0 100\nUNITS TCB\n", "f0", 100.00000155051979),
        (PLACE + "F0 100\n", "f0", 100.00000155051979),
        (PLACE + "F0 100\nEPHVER 2\n", "f0", 100),
        (PLACE + "F0 10\nF1 -3.48D-27 1 8.8D-28\nUNITS TDB\n", "f1", -3.48e-27),
        (PLACE + "F0 29,5\nUNITS TDB\n", "f0", 29.5),
        (PLACE + "PX 4\nC PX 8\n# PX 9\n", "distance", 0.25),
    ],
)
def test_values(text, field, value):
    assert getattr(parse(text), field) == pytest.approx(value, rel=1e-13, abs=0)


@pytest.mark.parametrize(
    ("words", "sigma"),
    [
        ("1 2e-6", 2e-6),
        ("0.0 2e-6", 2e-6),
        ("1.0 2e-6", 2e-6),
        ("1.0", 1.0),
        ("1", 0),
        ("1 nan", 0),
        ("1 ljg+15", 1e-3),
        ("2 hlk04a", 2e-3),
        ("3 ljg+15", 3e-3),
    ],
)
def test_an_uncertainty_is_told_from_a_fit_flag(words, sigma):
    assert Entries(f"F0 29.946 {words}", "p.par").uncertainty("F0") == pytest.approx(sigma)


@pytest.mark.parametrize("key", ["PSRJ", "PSR", "PSRB", "NAME"])
def test_names(key):
    assert parse(f"{PLACE}{key} B0531+21.a\n").name == "B0531+21.a"


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("PSRJ J0030+0451  lzb+00", "J0030+0451"),
        ('"NAME";"Crab pulsar";', "Crab pulsar"),
        ("NAME =1+1 <b a=1>$(x;y)", "=1+1 <b a=1>$(x;y)"),
    ],
)
def test_a_name_is_kept_as_written(line, name):
    assert parse(PLACE + line).name == name


def test_ecliptic_position_matches_astropy():
    expected = SkyCoord(286.86, 32.32, unit="deg", frame=BarycentricMeanEcliptic()).icrs
    actual = parse("ELONG 286.86\nELAT 32.32\n")
    # Timing codes leave out the frame bias of 20 mas.
    assert (actual.ra, actual.dec) == pytest.approx((expected.ra.rad, expected.dec.rad), abs=2e-7)


def test_units_say_when_they_were_assumed():
    assert (parse(PLACE).units, parse(PLACE).units_assumed) == ("TCB", True)
    assert (parse(ISOLATED).units, parse(ISOLATED).units_assumed) == ("TDB", False)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("PBDOT 1.23", "PBDOT 1.23e-12"),
        ("A1DOT 2e-14", "XDOT 2e-14"),
        ("ECC 0.2", "E 0.2"),
        ("XDOT 0\nXDOT 0.0\nF2 0\nF2 -0.000D+00", "F2 0"),
        ("NO_SS_SHAPIRO 0.0", "NO_SS_SHAPIRO 0"),
        ("NO_SS_SHAPIRO False", ""),
        ("PMRA 9\nKIN 70\nKOM 40\nK96 0.0", "PMRA 9\nKIN 70\nKOM 40\nK96 N"),
        ("", "DMX_0001 3\nJUMP -fe L 0.1\nEFAC -f a 1.1\nX2DOT 0"),
    ],
)
def test_equivalent_spellings(first, second):
    assert read_timing(parse(TIGHT_BINARY + first)) == read_timing(parse(TIGHT_BINARY + second))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("RAJ 1:0:0\n\nDECJ +58:5015.77\n", "p.par, line 3: DECJ"),
        ("RAJ 25:00:00\nDECJ 1:0\n", "line 1: RAJ"),
        ("RAJ 83.63\nDECJ 22:00\n", "not hh:mm:ss"),
        ("RAJ 05 34 31.9\nDECJ 22:00\n", "not hh:mm:ss"),
        ("F0 10\n", "no position"),
        (PLACE + "F0 ten\n", "line 3: F0 has the value 'ten'"),
        (PLACE + "F0 nan\n", "line 3: F0"),
        (PLACE + "F0 -1\n", "must be positive"),
        (PLACE + "F0\n", "lacks a value"),
        (PLACE + "F0 10\nF0 11\n", "line 4: F0 contradicts line 3"),
        (PLACE + "F0,29,6647\n", "decimal comma"),
        (PLACE + "UNITS UTC\n", "TCB or TDB"),
    ],
)
def test_errors_name_the_place(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


@pytest.mark.parametrize(
    "extra",
    [
        "X2DOT 1e-22",
        "WXSIN_0001 1e-4",
        "GLF0_3 1e-6",
        "EPHEM DE118",
        "FUTURE_TERM 3",
        "PB 2",
    ],
)
def test_a_term_that_moves_the_phase_is_named_but_stops_no_search(extra):
    pulsar = parse(ISOLATED.replace("EPHEM  DE405\n", "") + extra)
    (term,) = read_timing(pulsar)[1]
    assert term.term.startswith(extra.split()[0])
    assert term.line == 8


def test_an_unknown_binary_model_is_named():
    assert "BINARY = NEW" in read_timing(parse(TIGHT_BINARY.replace("DD", "NEW")))[1][0].term


@pytest.mark.parametrize("form", [*ENCODED, "lower case"])
def test_however_it_was_saved(form, write):
    text = "".join(
        "\t".join(line.split()) + "\n"
        for line in (GLITCHING + TIGHT_BINARY[len(ISOLATED) :]).splitlines()
    )
    saved = text.lower() if form == "lower case" else ENCODED[form](text)
    assert read_timing(read_ephemeris(write("my pulsar.par", saved))) == (timing(text), [])


def test_every_real_ephemeris_is_read_in_full(shared):
    paths = sorted(shared.glob("*/*.par"))
    assert len(paths) >= 10
    assert [read_timing(read_ephemeris(path))[1] for path in paths] == [[]] * len(paths)


@pytest.mark.parametrize("extra", ["EDOT 8173", "PMRA 1e30", "FB9 -4e16", "FB1 1", "F30 1e30"])
def test_absurd_terms_found_by_fuzzing_are_errors(extra):
    with pytest.raises(InputError, match=r"p\.par"):
        rotational_phase(timing(TIGHT_BINARY + extra), "H1", [1.2e9])


KEYS = """RAJ DECJ ELONG ELAT F0 F1 F2 F30 P0 P1 PEPOCH POSEPOCH UNITS EPHEM EPHVER ECL PX
BINARY PB FB0 FB1 FB9 A1 ECC OM OMDOT EDOT XDOT T0 TASC EPS1 EPS1DOT H3 H4 STIG NHARM SINI M2
PMRA PMELAT KIN KOM
SHAPMAX GAMMA DTHETA GLEP_1 GLF0_1 GLF0D_1 GLTD_1 WAVE1 WAVE_OM WAVEEPOCH IFUNC1 X2DOT""".split()  # noqa: SIM905
WORDS = st.one_of(
    st.sampled_from(
        [
            "0",
            "1",
            "-1",
            "0.5",
            "55000",
            "1e30",
            "-1e30",
            "1e-300",
            "1e999",
            "ELL1",
            "ELL1H",
            "T2",
            "DDK",
            "BT",
            "KIN",
            "",
            "²",
        ]
    ),
    st.floats().map(repr),
    st.text(max_size=6),
)


@given(
    st.sampled_from([ISOLATED, TIGHT_BINARY, GLITCHING]),
    st.dictionaries(st.sampled_from(KEYS), st.lists(WORDS, max_size=2), max_size=5),
)
def test_fuzzed_ephemerides_give_a_phase_or_an_input_error(base, changes):
    lines = [line for line in base.splitlines() if line.split()[0] not in changes]
    text = "\n".join(lines + [" ".join([key, *words]) for key, words in changes.items()])
    with contextlib.suppress(InputError):
        assert np.isfinite(rotational_phase(timing(text), "H1", [1.2e9, 1.2e9 + 5000])).all()
