from decimal import Decimal, getcontext
from fractions import Fraction
from math import factorial

import lal
import lalpulsar
import numpy as np
import pytest
from solar_system_ephemerides import time_ephemeris_path
from support.lal_peer import bodies, gps_vector, lal_parameters
from support.pint_peer import comparable, pint_phase
from support.pulsars import FAST, GLITCHING, TIGHT_BINARY

from cwduo import InputError
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.pulsars.phase import (
    PhaseTrack,
    phase_difference,
    phase_function,
    rotational_phase,
    spin_at,
)
from cwduo.pulsars.read import read_timing

TEN_YEARS = np.round(np.linspace(8.6e8, 8.6e8 + 3.156e8, 211))
ELL1 = "BINARY ELL1\nPB 1.53\nA1 1.9\nTASC 55000.3\nEPS1 2e-5\nEPS2 -1e-5\n"
KEPLER = "PB 0.32\nA1 2.34\nECC 0.617\nOM 292.5\nT0 55000.9\nOMDOT 4.2\nGAMMA 0.0043\nPBDOT -2.42\n"
WIDE = "PB 67.8\nA1 32.3\nECC 7e-5\nOM 176\nT0 55003\nPMRA 4.9\nPMDEC -3.9\nPX 0.85\nM2 0.29\n"
NODES = "".join(f"IFUNC{n} {53500 + 700 * n} {0.003 * (-1) ** n * n} 0\n" for n in range(1, 8))
CASES = {
    "isolated": FAST,
    "high-order spin-down": FAST + "F2 1e-25\nF3 -1e-33\nF4 2e-41\nF5 1e-49\n",
    "proper motion, parallax": FAST + "PMRA 121\nPMDEC -71\nPX 6.4\nPOSEPOCH 54000\n",
    "ecliptic": FAST.replace("RAJ    17:48:04.9", "ELONG 120.3\nPMELONG 30\nPMELAT -21").replace(
        "DECJ   -24:46:04.1", "ELAT -41.2"
    ),
    "ELL1": FAST + ELL1 + "M2 0.2\nSINI 0.998\nPBDOT 0.5\nA1DOT 1e-14\n",
    "ELL1, eccentric": FAST + "BINARY ELL1\nPB 41\nA1 68\nTASC 55003\nEPS1 -4e-4\nEPS2 3e-4\n",
    "ELL1, drifting": FAST + ELL1 + "EPS1DOT 0.1\nEPS2DOT -0.2\n",
    "ELL1, FB": FAST + ELL1.replace("PB 1.53", "FB0 8e-5\nFB1 -2e-20\nFB2 2e-28\nFB3 2e-35"),
    "ELL1H, H3": FAST + ELL1.replace("ELL1", "ELL1H") + "H3 2e-6\n",
    "ELL1H, H4": FAST + ELL1.replace("ELL1", "ELL1H") + "H3 2e-6\nH4 1.5e-6\nNHARMS 7\n",
    "ELL1H, STIG": FAST + ELL1.replace("ELL1", "ELL1H") + "H3 2e-6\nSTIGMA 0.8\n",
    "BT": FAST + "BINARY BT\n" + KEPLER,
    "DD": FAST + "BINARY DD\n" + KEPLER + "M2 1.39\nSINI 0.73\nEDOT 0.01\nA1DOT 0.02\n",
    "DD, deformed": FAST + "BINARY DD\n" + KEPLER + "DR 4e-6\nDTH 4e-6\n",
    "DDS": FAST + "BINARY DDS\n" + KEPLER + "M2 1.25\nSHAPMAX 8\n",
    "DDH": FAST + "BINARY DDH\n" + KEPLER + "H3 2e-6\nSTIGMA 0.7\n",
    "DDK": FAST + "BINARY DDK\n" + WIDE + "KIN 71.7\nKOM 40\n",
    "T2": FAST + "BINARY T2\n" + WIDE + "KIN 71.7\nKOM 40\n",
    "glitches": FAST
    + "GLEP_1 55400\nGLPH_1 0.3\nGLF0_1 2e-5\nGLF1_1 -1e-13\nGLF2_1 1e-22\nGLF0D_1 1e-7\n"
    + "GLTD_1 100\nGLEP_2 56000\nGLF0_2 1e-6\n",
    "a glitch that grows": FAST + "GLEP_1 55400\nGLF0_1 2e-6\nGLF0D_1 1e-9\nGLTD_1 -900\n",
    "WaveX": FAST + "WXEPOCH 55300\nWXFREQ_0001 0.002\nWXSIN_0001 3e-4\nWXCOS_0001 -2e-4\n",
    "waves": FAST + "WAVEEPOCH 55300\nWAVE_OM 0.0015\nWAVE1 -0.02 0.005\nWAVE2 0.006 -0.01\n",
    "IFUNC, linear": FAST + "SIFUNC 2 0\n" + NODES,
    "piecewise spin": FAST
    + "PWEP_1 55500\nPWSTART_1 55200\nPWSTOP_1 56100\nPWPH_1 0.1\nPWF0_1 1e-7\nPWF1_1 1e-15\n"
    + "PWF2_1 0\n",
    "ORBWAVE": FAST
    + ELL1
    + "ORBWAVE_OM 3.5e-8\nORBWAVE_EPOCH 55500\nORBWAVEC0 1e-4\nORBWAVES0 -2e-4\n"
    + "ORBWAVEC1 5e-5\nORBWAVES1 3e-5\n",
    "DDGR": FAST + "BINARY DDGR\n" + KEPLER.split("OMDOT")[0] + "MTOT 2.83\nM2 1.39\n",
    "ELL1k": FAST + ELL1.replace("ELL1", "ELL1k") + "OMDOT 20\nLNEDOT 0.02\n",
    "TCB": FAST.replace("TDB", "TCB") + "F2 1e-25\nPMRA 20\nPMDEC 9\nPX 2\n",
    "TCB, ELL1": FAST.replace("TDB", "TCB") + ELL1,
}


def timing_of(text):
    timing, unmodelled = read_timing(parse_ephemeris(text, "test.par"))
    assert not unmodelled
    return timing


def worst_difference(first, second):
    """Return the largest difference in cycles, without the mean offset, which φ0 absorbs."""
    turn = np.exp(2j * np.pi * (first - second))
    return np.abs(np.angle(turn / turn.mean())).max() / (2 * np.pi)


def against_pint(text):
    text = comparable(text)
    timing = timing_of(text)
    difference = worst_difference(
        rotational_phase(timing, "H1", TEN_YEARS), pint_phase(text, TEN_YEARS)
    )
    at_1400_hz = difference * 1400 / float(timing.spin[0])
    print(f"differs from PINT by {at_1400_hz:.1e} cycles at 1.4 kHz")
    return at_1400_hz


@pytest.mark.parametrize("case", CASES)
def test_phase_follows_pint_for_ten_years(case):
    assert against_pint(CASES[case]) < 1e-3


@pytest.mark.parametrize(
    "name",
    [
        "B1855+09_NANOGrav_9yv1.gls",
        "J0023+0923_NANOGrav_11yv0.gls",
        "J0437-4715",
        "J1744-1134.basic",
        "J1932+17",
        "PSRJ0030+0451_psrcat",
        "vela_wave",
    ],
)
def test_real_ephemerides_follow_pint(shared, name):
    assert against_pint((shared / "par" / f"{name}.par").read_text()) < 1e-3


@pytest.mark.parametrize("units", ["TDB", "TCB"])
def test_absolute_phase_is_that_of_lalpulsar(units):
    """No offset is removed here: φ0 must mean what it means in LALSuite and CWInPy."""
    text = FAST.replace("TDB", units).replace("DE440", "DE405") + ELL1
    gps = np.round(np.linspace(9.3e8, 9.4e8, 50))
    minus_phase = lalpulsar.HeterodynedPulsarPhaseDifference(
        lal_parameters(text),
        *(None, gps_vector(gps), 1.0, None, 1, None, 1, None, 0, None, 0),
        lal.cached_detector_by_prefix["L1"],
        bodies(),
        lalpulsar.InitTimeCorrections(time_ephemeris_path(units, string=True)),
        getattr(lalpulsar, f"TIMECORRECTION_{units}"),
    ).data
    difference = (rotational_phase(timing_of(text), "L1", gps) + minus_phase + 0.5) % 1 - 0.5
    assert 2 * np.abs(difference).max() < 1e-3


def test_ifunc_steps_take_the_preceding_node():
    """As PINT's source says that TEMPO2 does. PINT's own code then picks the wrong node."""
    times = (np.array([53000, 54300, 55000, 57900]) - 44244) * 86400.0
    cycles = [
        rotational_phase(timing_of(t), "H1", times) for t in (FAST + "SIFUNC 0\n" + NODES, FAST)
    ]
    seconds = np.array([-0.003, -0.003, 0.006, 0.018])
    assert worst_difference(cycles[0] - cycles[1], 700.123456789 * seconds) < 1e-6


def test_spin_phase_keeps_its_digits():
    getcontext().prec = 50
    since = Decimal(1_250_000_000) + Decimal("0.25")
    since -= (Decimal("55000.123456789012345") - 44244) * 86400 - Decimal("51.184")
    exact = Decimal("700.123456789012345678") * since - Decimal("1.1e-15") * since**2 / 2
    ours = phase_function(timing_of(FAST), 1_250_000_000)(np.array([0.25]))
    assert ours[0] % 1 == pytest.approx(float(exact % 1), abs=1e-10)


@pytest.mark.parametrize("text", [FAST, TIGHT_BINARY, GLITCHING, CASES["DD"]])
def test_interpolated_phase_matches_the_direct_one(text):
    timing, seconds = timing_of(text), np.arange(0, 512, 1.75)
    for origin in range(1_200_000_000, 1_200_028_000, 1400):
        cycles = PhaseTrack(timing, "H1", origin, 512).cycles(seconds)
        difference = (cycles - rotational_phase(timing, "H1", origin + seconds) + 0.5) % 1 - 0.5
        assert np.abs(difference).max() < 5e-5


@pytest.mark.parametrize("rate", [1 / 8, 4, 32])
@pytest.mark.parametrize("text", [FAST, TIGHT_BINARY, GLITCHING, CASES["DD"], CASES["ELL1"]])
def test_evenly_sampled_phase_matches_the_direct_one(text, rate):
    timing, origin = timing_of(text), 1_200_000_000  # the glitch is in this span
    first, stop = int(704 * rate) + 1, int(4000 * rate) + 3
    cycles = PhaseTrack(timing, "H1", origin, 4096).uniform_cycles(first, stop, rate)[::37]
    times = origin + np.arange(first, stop)[::37] / rate
    assert np.abs((cycles - rotational_phase(timing, "H1", times) + 0.5) % 1 - 0.5).max() < 5e-5


@pytest.mark.parametrize(
    ("masses", "cause"),
    [("2.8 2.8", "needs 0 < M2 < MTOT"), ("2.8 0", "needs 0 < M2 < MTOT"), ("1e5 1", "too large")],
)
def test_impossible_masses_of_ddgr_are_refused(masses, cause):
    text = CASES["DDGR"].split("MTOT")[0] + "MTOT {}\nM2 {}\n".format(*masses.split())
    with pytest.raises(InputError, match=f"MTOT.*{cause}"):
        timing_of(text)


def test_spin_at_is_the_taylor_series():
    timing = timing_of(CASES["high-order spin-down"])
    series = np.polynomial.Polynomial([float(f) / factorial(k) for k, f in enumerate(timing.spin)])
    actual = spin_at(timing, float(timing.epoch) + 3e8)
    assert actual == pytest.approx((series(3e8), series.deriv()(3e8)), rel=1e-12)


def test_spin_at_includes_every_permanent_step_of_a_glitch():
    timing = timing_of(FAST + "GLEP_1 55400\nGLF0_1 2e-5\nGLF1_1 -1e-13\nGLF2_1 1e-20\n")
    time = timing.glitches[0].epoch + 1e8
    steps = np.subtract(spin_at(timing, time), spin_at(timing_of(FAST), time))
    assert steps == pytest.approx([2e-5 - 1e-5 + 5e-5, -1e-13 + 1e-12], rel=1e-6)


def test_time_outside_the_solar_system_ephemeris_is_an_error():
    with pytest.raises(InputError, match="2000 to 2039"):
        rotational_phase(timing_of(FAST), "H1", [5e8])


@pytest.mark.parametrize("harmonic", ["4/3", "1.5", "1.4142135623"])
@pytest.mark.parametrize("case", ["ELL1", "glitches"])
def test_the_public_phase_follows_pint_at_any_harmonic(case, harmonic):
    """No offset is removed, and PINT counts every whole cycle since PEPOCH."""
    text = comparable(CASES[case])
    ours = parse_ephemeris(text, "p.par").phase(TEN_YEARS, "H1", harmonic=harmonic)
    difference = (ours - pint_phase(text, TEN_YEARS, Fraction(harmonic)) + 0.5) % 1 - 0.5
    print(f"differs from PINT by {np.abs(difference).max():.1e} cycles")
    assert np.abs(difference).max() < 1e-3


def test_tracks_and_differences_agree_with_the_public_phase_at_four_thirds():
    new, old = (parse_ephemeris(text, "p.par") for text in (FAST + ELL1 + "F2 1e-22\n", FAST))
    timings = read_timing(new)[0], read_timing(old)[0]
    seconds = np.arange(0, 512, 1.75)
    for origin in range(1_200_000_000, 1_200_600_000, 100_000):
        times = origin + seconds
        expected, reference = (pulsar.phase(times, "L1", harmonic=4 / 3) for pulsar in (new, old))
        track = PhaseTrack(timings[0], "L1", origin, 512)
        tracked = 4 / 3 * track.cycles(seconds) + track.harmonic_offset(4 / 3)
        rephased = reference + phase_difference(*timings, "L1", times, 4 / 3)[0]
        assert np.abs((np.array([tracked, rephased]) - expected + 0.5) % 1 - 0.5).max() < 5e-5


def test_the_public_phase_has_the_shape_of_its_times():
    pulsar = parse_ephemeris(FAST, "p.par")
    times = 1_200_000_000 + 90_000 * np.array([[3, 1], [0, 2]])
    phases = pulsar.phase(times, "h1")
    assert phases.tolist() == [[pulsar.phase(time, "H1") for time in row] for row in times]
    assert pulsar.phase([], "H1").shape == (0,)


@pytest.mark.parametrize(
    ("lines", "times", "cause"),
    [
        ("", [np.nan], "finite GPS seconds"),
        ("", np.float32(1.2e9), "double precision"),
        ("", 58000.5, "2000 to 2039"),
        ("F2 1e-15\n", 1.2e9, "diverges"),
        ("A1 1.9\nPB 1.5\n", 1.2e9, "no BINARY line.*allow_unmodelled"),
    ],
)
def test_the_public_phase_refuses_what_would_be_wrong(lines, times, cause):
    with pytest.raises(InputError, match=cause):
        parse_ephemeris(FAST + lines, "p.par").phase(times, "H1")
