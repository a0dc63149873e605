"""Test that an ephemeris is not locked if the timing model drops a term that changes its phase."""

import pytest
from support.pulsars import STEADY
from support.simulated import noise

import cwduo
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.spin_band import spin_band
from cwduo.pulsars.units import MILLIARCSECOND, YEAR

ORBIT = "PB 1.5\nA1 1.9\nT0 60450.3\nECC 0.01\nOM 40\n"
PIECE = "XR1_0001 60440\nXR2_0001 60460\nT0X_0001 60450.31\nA1X_0001 1.91\n"
LOST_ORBITS = {
    "A1 = 1.9 of an orbit with no BINARY line": ORBIT,
    "PB = 1.5 of an orbit with no BINARY line": "PB 1.5\n",
    "BINARY = BT_piecewise": "BINARY BT_piecewise\n" + ORBIT + PIECE,
    "T0X_0001": "BINARY BT\n" + ORBIT + PIECE,
    "A1_2 = 0.003": "BINARY BT1P\n" + ORBIT + "A1_2 0.003\nPB_2 66\n",
}


def search(lines):
    pulsar = parse_ephemeris(STEADY + lines, "p.par")
    return cwduo.search(pulsar, noise(0, days=2, spacing=1800, pulsar=pulsar))


@pytest.mark.parametrize(("cause", "lines"), [*LOST_ORBITS.items(), ("GLF0_1", "GLF0_1 1e-6\n")])
def test_a_dropped_term_loses_the_phase_and_invalidates_the_limits(cause, lines):
    result = search(lines)
    assert result.phase.status == "lost"
    assert cause in result.phase.causes[0]
    assert any(caveat.affects for caveat in result.caveats)


@pytest.mark.parametrize("cause", LOST_ORBITS)
def test_a_pulsar_with_a_dropped_orbit_cannot_be_tracked(cause):
    with pytest.raises(cwduo.InputError, match=cause):
        spin_band(parse_ephemeris(STEADY + LOST_ORBITS[cause], "p.par"), 1.4e9, 1.401e9)


@pytest.mark.parametrize(
    "lines",
    ["BINARY BT\n" + ORBIT, ORBIT.replace("1.9", "1e-5"), "FUTURE_TERM 3\n", "EPHEM DE414\n"],
)
def test_small_terms_and_unknown_keys_leave_the_phase_locked(lines):
    assert search(lines).phase.status == "locked"


def test_om2dot_has_one_size_in_the_units_of_tempo2_and_of_psrcat():
    lines = (f"{STEADY}BINARY BT\n{ORBIT}OM2DOT {value}\n" for value in (1.8e-6, 3.1546e-23))
    psrcat, tempo2 = (read_timing(parse_ephemeris(text, "p.par"))[1][0].cycles for text in lines)
    assert psrcat / tempo2 == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(
    ("line", "seconds"),
    [("X2DOT 1e-19", 5e-3), ("XDOT3 1e-27", 5.27e-3), ("OM2DOT 1e-19", 9.5e-3)],
)
def test_a_growing_orbital_term_counts_by_its_amplitude(line, seconds):
    """Ten years after T0, the amplitude hardly grows in ten days, but it modulates every orbit."""
    pulsar = parse_ephemeris(f"{STEADY}BINARY BT\n{ORBIT}{line}\n", "p.par")
    timing, (term,) = read_timing(pulsar)
    end = timing.orbit.epoch + 1e17**0.5
    assert term.size(end - 864_000, end) == pytest.approx(2 * 31.1896 * seconds, rel=1e-3)
    with pytest.raises(cwduo.InputError, match=line.split()[0]):
        spin_band(pulsar, end - 864_000, end)


def test_a_growing_annual_term_counts_by_its_amplitude_only_over_months():
    timing, (term,) = read_timing(parse_ephemeris(STEADY + "PMRA2 1\n", "p.par"))
    end = float(timing.epoch) + 10 * YEAR
    amplitude = 2 * 31.1896 * 499.005 * 50 * MILLIARCSECOND
    assert term.size(end - YEAR / 2, end) == pytest.approx(amplitude)
    assert term.size(end - YEAR / 365, end) < 0.02 * amplitude


@pytest.mark.parametrize("name", ["J0540-6919", "B0540-69"])
def test_a_known_change_of_spin_down_applies_under_either_name(name):
    text = STEADY.replace("J0835-4511", name).replace("60450", "52000")
    with pytest.raises(cwduo.InputError, match="rose by a third"):
        spin_band(parse_ephemeris(text, "p.par"), 1.24e9, 1.25e9)
