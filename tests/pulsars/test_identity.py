"""Test that a pulsar is recognised under any name, and has one distance from any source."""

import logging

import pytest
from support.pulsars import CATALOGUE, STEADY, entry
from support.simulated import PULSAR, noise, write_streams

import cwduo
from cwduo.cli.main import main
from cwduo.pulsars.atnf import read_catalogue

RENAMED = STEADY.replace("J0835-4511", "B0833-44")
VAGUE = RENAMED.replace("31.1896", "31.1896 1 1e-6")


def names(pars, **sources):
    return sorted(row["name"] for row in cwduo.targets(pars, run="O3a", **sources)["pulsars"])


def test_bare_names_and_a_file_of_names(write):
    book = write("psrcat.db", CATALOGUE + entry("J0534+2200", 29.9))
    for name in ("J0534+2200", "crab", "PSR J0534+2200", "0534+2200"):
        assert cwduo.read_ephemeris(name, catalogue=book).name == "J0534+2200"
    listed = write("mine.txt", "name\r\nCrab  # the best\r\nPSR B0410\u221234, J0412-3422\r\n")
    assert names(listed, catalogue=book) == ["J0412-3422", "J0534+2200"]
    with pytest.raises(cwduo.InputError, match=r"atnf:J0412-3423.*did you mean J0412-3422"):
        names(write("typo.txt", "J0412-3423\n"), catalogue=book)


def test_of_several_ephemerides_the_most_precise_is_used_and_named(write, tmp_path, caplog, capsys):
    vague, sharp = write("one/vague.par", VAGUE), write("two/sharp.par", STEADY)
    streams = noise(0)
    for pars in ([vague, sharp], [sharp, vague]):
        with caplog.at_level(logging.WARNING, "cwduo"):
            actual = cwduo.search(pars, streams)
        assert (actual.inputs[0].path, actual.phase.status) == (str(sharp), "locked")
        assert f"{sharp} is used" in caplog.text and str(vague) in caplog.text
    span = {"start": 1_400_000_000, "end": 1_400_800_000}
    (row,) = cwduo.targets([vague.parent, sharp.parent], **span)["pulsars"]
    assert (row["name"], row["status"]) == (PULSAR.name, "locked")

    write_streams(streams, tmp_path / "streams", PULSAR)
    words = [
        "search",
        "--par",
        str(vague),
        "--par",
        str(sharp),
        "--data",
        str(tmp_path / "streams"),
    ]
    assert main(words) == 0
    assert "locked" in capsys.readouterr().out
    with pytest.raises(cwduo.InputError, match="different pulsars"):
        cwduo.search([sharp, write("other.par", STEADY.replace("31.1896", "44.4"))], streams)


def test_a_pulsar_under_two_names_enters_the_population_once(write):
    pars = write("j.par", STEADY), write("b.par", RENAMED)
    once, again = (cwduo.search(par, noise(0)) for par in pars)
    both = cwduo.population([once, again])
    assert both.exponential.upper_limit == cwduo.population(once).exponential.upper_limit
    assert "given twice" in both.left_out[0].reason


def test_the_store_knows_a_pulsar_under_another_name(write, archive, tmp_path):
    text = STEADY.replace("60450", "58574")
    strain = sorted(archive.glob("H-*"))[:1]
    first = cwduo.heterodyne(write("j.par", text), strain, tmp_path / "out")
    renamed = write("b.par", text.replace("J0835-4511", "B0833-44"))
    again = cwduo.heterodyne(renamed, [], tmp_path / "out")
    assert not again.failed and sorted(again.files) == sorted(first.files)
    assert cwduo.search(renamed, tmp_path / "out").two_f == pytest.approx(
        cwduo.search(tmp_path / "j.par", first.files).two_f
    )


@pytest.mark.parametrize(
    "keys, distance, error",
    [
        ({"DIST_A": "2.00 15", "PX": "1.00 1", "DIST_DM": "3.0"}, 2.0, 0.15),
        ({"PX": "0.50 5", "DIST_DM": "3.0", "DIST_AMN": "2.5"}, 2.0, 0.2),
        ({"PX": "0.5 3", "DIST_DM": "3.0"}, 3.0, None),
        ({"DIST_DM": "1.16", "DIST_AMN": "2.33"}, 2.33, None),
        ({"DIST_DM": "7.0", "DIST_AMN": "2.0", "DIST_AMX": "5.0"}, 5.0, None),
        ({"DIST_DM": None, "DIST_AMN": "2.0", "DIST_AMX": "5.0"}, 3.5, None),
        ({"DIST_DM": "25.000"}, None, None),
        ({"DIST_DM": "25.000", "DIST_AMX": "9.0"}, 9.0, None),
    ],
)
def test_a_file_and_an_entry_have_psrcats_distance(keys, distance, error, write):
    book = write("psrcat.db", entry("J0412-3422", 31.25317, PEPOCH="60450", **keys))
    lines = "".join(f"{key} {value}\n" for key, value in keys.items() if value)
    user_file = write("user.par", STEADY.replace("DIST   0.3\n", lines))
    for pulsar in (
        cwduo.read_ephemeris("J0412-3422", catalogue=book),
        cwduo.read_ephemeris(user_file),
    ):
        star = cwduo.search(pulsar, noise(0, days=2, pulsar=pulsar, spacing=1800)).astrophysics
        actual = (star.distance_kpc, star.distance_error_kpc or 0) if star else (0, 0)
        assert actual == pytest.approx((distance or 0, error or 0))


def test_no_real_distance_is_a_cap_or_lies_outside_the_bounds_that_apply(shared):
    book = read_catalogue(shared / "catalogue/psrcat.db.gz")
    checked = 0
    for name, lines in book.entries.items():
        values = {line.key: line.number for line in reversed(lines)}
        is_bounded = {"DIST_AMN", "DIST_AMX"} & set(values)
        if {"PX", "DIST_A"} & set(values) or not (is_bounded or values.get("DIST_DM") == 25):
            continue
        if (book.spin(name) or 0) > 5 and (distance := book.pulsar(name).distance):
            assert (
                float(values.get("DIST_AMN", 0)) <= distance <= float(values.get("DIST_AMX", 24.9))
            )
            checked += 1
    assert checked > 10
    assert book.pulsar("J2010-1323").distance == 2.33
