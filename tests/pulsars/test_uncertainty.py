"""Test each source of phase uncertainty against the phase model or a closed form."""

import numpy as np
import pytest
from scipy import integrate

from cwduo.pulsars.editing import with_changes
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.pulsars.fitted_range import FittedRange
from cwduo.pulsars.irregularities import TimingIrregularities, red_noise_spectrum, timing_noise_rms
from cwduo.pulsars.marks import GlitchHistory, KnownGlitch
from cwduo.pulsars.parameter_errors import ParameterErrors
from cwduo.pulsars.partials import Partials
from cwduo.pulsars.phase import offsets_and_rates, phase_difference
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.timing import Omission
from cwduo.pulsars.units import DAY, YEAR
from cwduo.scan.template_bank import taylor_basis
from cwduo.searches.narrowband.timing_axes import timing_axes

SPIN = {"RAJ": "05:00:00", "DECJ": "40:00:00", "F0": 200.0, "F1": -1e-15, "PEPOCH": 58000}
BT = {"BINARY": "BT", "PB": 20.0, "A1": 3.0, "ECC": 0.3, "OM": 50.0, "T0": 58001.0}
ELL1 = {"BINARY": "ELL1", "PB": 20.0, "A1": 3.0, "EPS1": 1e-5, "EPS2": 2e-5, "TASC": 58001.0}


def text_of(**keys):
    return "PSRJ J0500+4000\nUNITS TDB\n" + "".join(f"{k} {v}\n" for k, v in (SPIN | keys).items())


def timing_of(**keys):
    return read_timing(parse_ephemeris(text_of(**keys), "p.par"))[0]


EPOCH = float(timing_of().epoch)
TIMES = EPOCH + np.linspace(0, YEAR, 300)


def terms_of(word, first, last, glitches=(), **keys):
    """Return the errors whose cause contains `word`, for a fit over years −1 to 1 from PEPOCH."""
    timing = timing_of(**keys)
    fitted = FittedRange(EPOCH - YEAR, EPOCH + YEAR, True, ("START", "FINISH"))
    times = EPOCH + YEAR * np.linspace(first, last, 401)
    entries = Entries(text_of(**keys), "p.par")
    terms = TimingIrregularities(entries, timing, fitted, False, times[0], times[-1]).terms(
        GlitchHistory(list(glitches), 70000, 0)
    )
    return [term for term in terms if word in term.cause], Partials(timing, times)


@pytest.mark.parametrize(
    ("orbit", "key", "step", "partial", "units"),
    [
        (BT, "A1", 1e-5, "A1", 1),
        (BT, "OM", 1e-4, "OM", np.pi / 180),
        (BT, "ECC", 1e-5, "ECC", 1),
        (BT, "T0", 1e-5, "M", -2 * np.pi / 20),
        (ELL1, "EPS1", 1e-5, "EPS1", 1),
        (ELL1, "EPS2", 1e-5, "EPS2", 1),
    ],
)
def test_an_orbits_partials_are_the_phase_models(orbit, key, step, partial, units):
    old, new = timing_of(**orbit), timing_of(**orbit | {key: orbit[key] + step})
    true = phase_difference(new, old, "H1", TIMES)[0]
    at = Partials(old, TIMES + offsets_and_rates(old, "H1", TIMES)[0], TIMES)
    assert np.std(at.orbit[partial] * step * units - true) < 2e-3 * np.std(true)


@pytest.mark.parametrize(
    ("change", "move"),
    [({"RAJ": "05:00:00.001"}, 15e-3 * np.cos(np.radians(40))), ({"DECJ": "40:00:00.01"}, 0.01j)],
)
def test_the_skys_partials_are_the_phase_models(change, move):
    true = phase_difference(timing_of(**change), timing_of(), "H1", TIMES)[0]
    ours = Partials(timing_of(), TIMES).sky(move * np.pi / 180 / 3600 + 0j)
    assert np.std(ours - true) < 2e-3 * np.std(true)


def test_a_difference_of_phases_is_within_half_a_cycle():
    cycles, rate = phase_difference(timing_of(F0=200.000001), timing_of(), "H1", TIMES)
    assert 0.45 < np.abs(cycles).max() <= 0.5
    assert rate.mean() == pytest.approx(1e-6, rel=1e-3)


def test_the_scaling_law_is_shannon_and_cordes():
    # ln σ[µs] = 1.6 − 1.4 ln ν + 1.1 ln |dν/dt / 1e-15| + 2 ln T[yr]
    micro = np.exp(1.6 - 1.4 * np.log(200) + 1.1 * np.log(30) + 2 * np.log(3))
    assert timing_noise_rms(timing_of(F1=-3e-14), 3 * YEAR) == pytest.approx(
        200e-6 * micro, rel=1e-3
    )


def test_typical_timing_noise_starts_at_the_edge_of_the_fit_and_reaches_ten_times_the_law():
    terms, at = terms_of("typical of its spin-down", 0, 3)
    rows = np.array([term.cycles(at) for term in terms])
    assert not rows[:2, at.times <= EPOCH + YEAR].any()
    assert np.hypot(*rows[:2, -1]) == pytest.approx(10 * timing_noise_rms(at.timing, 2 * YEAR))
    # The first cosine mode has three half periods over the two years outside the fit.
    assert rows[2, -1] == pytest.approx(-10 / 3 * timing_noise_rms(at.timing, 2 * YEAR))
    assert np.count_nonzero(np.diff(np.sign(rows[2]))) == 3
    assert not terms_of("typical of its spin-down", -0.9, 0.9)[0]


def test_stated_noise_has_the_variance_of_its_spectrum_after_a_quadratic_fit():
    terms, at = terms_of("ephemeris states", -1, 1, TNRedAmp=-12, TNRedGam=3)
    ours = sum(term.cycles(at) ** 2 for term in terms).mean()

    def left(cycles):
        wave = np.exp(2j * np.pi * cycles * (x := np.linspace(-1, 1, 401)))
        return np.mean(np.abs(wave - np.polyval(np.polyfit(x, wave, 2), x)) ** 2)

    variance = integrate.quad(lambda f: 1e-24 / (12 * np.pi**2) * f**-3 * left(f), 0.25, 2)[0]
    assert ours == pytest.approx((200 * YEAR) ** 2 * variance, rel=0.03)


def test_tempos_red_noise_is_the_same_as_temponests():
    # As PINT converts them.
    amplitude = 1e-13 * 86400 * 365.25 * 1e6 / (2 * np.pi * np.sqrt(3))
    actual = red_noise_spectrum(Entries(text_of(RNAMP=amplitude, RNIDX=-3.5), "p.par"))
    assert actual == pytest.approx((1e-13, 3.5), rel=1e-3)


def test_high_derivatives_count_by_their_departure_from_the_tangent():
    (term,), at = terms_of("spin derivatives", 0, 3, F2=0, F3=1e-33)
    assert not term.cycles(at)[:130].any()
    assert term.cycles(at)[-1] == pytest.approx(1e-33 * YEAR**4 / 24 * (3**4 - 1 - 4 * 2))
    orbit = {k: v for k, v in ELL1.items() if k != "PB"} | {
        "TASC": 58000,
        "FB0": 1e-4,
        "FB1": 1e-20,
    }
    (term,), at = terms_of("(FB)", 0, 3, **orbit)
    assert term.anomaly(at)[-1] == pytest.approx(np.pi * 1e-20 * (2 * YEAR) ** 2, rel=1e-4)
    assert term.cycles(at) == pytest.approx(term.anomaly(at) * at.orbit["M"])


def test_glitches_outside_the_fit_count_by_their_size_or_their_rate():
    glitch = KnownGlitch(mjd=58000 + 2 * 365.25, error=1.0, df_over_f=1e-9, df1_over_f1=1e-3)
    terms, at = terms_of("glitch of MJD", 1, 3, [glitch])
    expected = [200e-9 * YEAR / 2.5, 1e-18 * YEAR**2 / 2 / 2.5, 0.15]
    assert [term.cycles(at)[-1] for term in terms] == pytest.approx(expected, rel=1e-4)
    assert not any(term.cycles(at)[:199].any() for term in terms)
    assert not terms_of("unobserved", 1, 3)[0]
    (term,), at = terms_of("unobserved", 1, 3, F1=-1e-11)
    count = 420 * 1e-11 * 2 * YEAR
    assert term.cycles(at)[-1] == pytest.approx(1e-5 * count**0.5 * 2 * YEAR)


def test_the_error_of_an_ell1_period_does_not_depend_on_that_of_omdot():
    def period_error(**keys):
        keys |= ELL1 | {"PB": "20.000000000 1 1e-6"}
        terms = ParameterErrors(Entries(text_of(**keys), "p.par"), timing_of(**keys), None).terms()
        return sum(term.shifts.get("PB", 0) for term in terms)

    assert period_error(OMDOT="0.01 1 0.01") == period_error() == pytest.approx(1e-6)


def test_an_ablated_companion_makes_the_orbital_period_vary():
    terms, at = terms_of("ablated", 2, 3, **ELL1 | {"PB": 0.2, "BINCOMP": "UL"})
    radians_a_year = 2 * np.pi * 3e-8 * YEAR / (0.2 * DAY)
    assert [term.anomaly(at)[-1] for term in terms] == pytest.approx(radians_a_year * np.r_[2, 1])
    assert not terms_of("ablated", 2, 3, **ELL1 | {"BINCOMP": "UL"})[0]


WITH_ERRORS = """\
PSRJ J0500+4000
UNITS TDB
F0 200.00000000000000 1 1e-10
F1 -1.0000000e-15 1 1e-18
PEPOCH 58000
PMRA 1.000 1 3
PMDEC 1.000 1 3
GLEP_1 58100
GLPH_1 0.10000 1 0.01
GLF0_1 1.00000e-7 1 1e-9
"""
PLACES = [
    "RAJ 05:00:00.00000 1 0.001\nDECJ 40:00:00.0000 1 0.01\n",
    "ELONG 80.000000000 1 3e-6\nELAT 30.000000000 1 3e-6\n",
]
ORBITS = [
    "BINARY DD\nPB 20.000000000 1 1e-6\nA1 3.0000000 1 1e-5\nT0 58001.0000000 1 1e-5\n"
    "ECC 0.3000000 1 1e-5\nOM 50.000000 1 1e-3\nOMDOT 0.010000 1 1e-3\n"
    "XDOT 1.000e-13 1 1e-12\nPBDOT 1.000e-11 1 1e-10\n",
    "BINARY ELL1\nFB0 6.000000000e-7 1 1e-13\nFB1 1.000e-22 1 1e-20\nA1 3.0000000 1 1e-5\n"
    "TASC 58001.0000000 1 1e-5\nEPS1 0.0000100 1 1e-5\nEPS2 0.0000200 1 1e-5\n",
]


@pytest.mark.parametrize(
    ("place", "orbit"), [*zip(PLACES, ORBITS, strict=True)], ids=["DD", "ELL1"]
)
def test_each_stated_error_moves_the_phase_as_the_same_change_of_the_file_does(place, orbit):
    pulsar = parse_ephemeris(WITH_ERRORS + place + orbit, "p.par")
    timing = read_timing(pulsar)[0]
    at = Partials(timing, TIMES + offsets_and_rates(timing, "H1", TIMES)[0], TIMES)
    terms = ParameterErrors(Entries(pulsar.text, "p.par"), timing, None).terms()
    assert len(terms) >= 14
    for term in terms:
        # Errors at the last digit are too small for the rounding of the phase.
        scale = 0.01 / np.std(term.cycles(at))
        changes = {key: scale * shift for key, shift in term.shifts.items()}
        moved = read_timing(with_changes(pulsar, changes, None))[0]
        true = phase_difference(moved, timing, "H1", TIMES)[0]
        assert np.std(scale * term.cycles(at) - true) < 0.02 * np.std(true), term.cause


def test_a_point_of_a_box_is_an_ephemeris_with_that_phase():
    text = (WITH_ERRORS + PLACES[0]).replace("1 1e-10", "1 1e-7").replace("1 1e-18", "1 1e-14")
    pulsar = parse_ephemeris(text, "p.par")
    timing = read_timing(pulsar)[0]
    at = Partials(timing, TIMES + offsets_and_rates(timing, "H1", TIMES)[0], TIMES)
    axes = timing_axes(pulsar, at, 2, np.zeros(3), TIMES.mean())
    template = np.full(axes.grid.steps.size, 0.02)
    moved = read_timing(axes.ephemeris_at(pulsar, template))[0]
    spin = axes.to_spin @ template @ taylor_basis(at.times - TIMES.mean())
    expected = template @ axes.phase_basis(at)
    assert np.std(phase_difference(moved, timing, "H1", TIMES)[0] + spin - expected) < 2e-3
    assert np.std(spin) > 0.5 * np.std(expected)


@pytest.mark.parametrize(("span", "cycles"), [((2, 5), 21), ((-5, -2), 21), ((-2, 5), 25)])
def test_an_omitted_term_counts_by_how_far_it_changes(span, cycles):
    assert Omission("X", 1, cycles=1.0, power=2).size(*span) == cycles
