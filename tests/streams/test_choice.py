"""A search uses exactly the selected data, and reports their coverage."""

import json
import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from astropy.time import Time
from support.gwosc_server import archive_name, serving
from support.pulsars import ISOLATED, TIGHT_BINARY
from support.strain_files import white_noise, write_gwosc

import cwduo
from cwduo.cli.main import main
from cwduo.sky.times import as_gps
from cwduo.streams.choice import Choice

O2, O3A, DAY = 1_170_000_000, 1_240_000_020, 86400
NO_SIGNAL = {"h0": 0, "cos_iota": 0, "psi": 0, "phi0": 0}


@pytest.fixture
def folder(par, write, tmp_path):
    """Simulate a day of O2 and a day of O3a, for this pulsar and for one with a similar name."""
    for pulsar in map(cwduo.read_ephemeris, (par, write("b.par", TIGHT_BINARY))):
        for start in (O2, O3A):
            options = {"start": start, "duration": DAY, "seed": start, "harmonics": [2]}
            for stream in cwduo.simulate(pulsar, parameters=NO_SIGNAL, **options):
                path = tmp_path / f"streams/{start}/{pulsar.name}_{stream.detector}_2.hdf5"
                cwduo.write_stream(path, stream, pulsar)
    write("streams/notes.txt", "not a stream\n")
    return tmp_path / "streams"


@pytest.mark.parametrize(
    "written",
    ["2019-04-01T15:00", "2019-04-01 15:00:00 UTC", "2019-04-01T17:00+02:00", "58574.625",
     "MJD 58574.625", 58574.625, "1238166018", 1.238166018e9, " gps 1238166018"],
)  # fmt: skip
def test_a_time_is_gps_an_mjd_or_a_date(written):
    assert as_gps(written, "it") == pytest.approx(Time("2019-04-01T15:00").gps, abs=1e-4)


@pytest.mark.parametrize("written", ["2019", "20190401", "01/04/2019", "2019-13-01", "soon", 86400])
def test_any_other_time_is_refused(written):
    with pytest.raises(cwduo.InputError, match=r"it is .*; write GPS"):
        as_gps(written, "it")


def test_a_folder_gives_this_pulsars_streams_and_their_coverage(par, folder):
    result = cwduo.search(par, folder)
    assert result.two_f == cwduo.search(par, sorted(folder.glob("*/J0412-3422_*"))).two_f
    assert result["coverage"] == {
        "start": O2 + 30, "end": O3A + DAY - 30, "runs": ["O2", "O3a"],
        "seconds": {"H1": 2 * DAY, "L1": 2 * DAY},
    }  # fmt: skip
    assert "(O2 O3a); H1 2 d, L1 2 d" in result.summary()
    with pytest.raises(cwduo.InputError, match=r"no stream of J0000.* has those of J0412-3422,"):
        par.write_text(ISOLATED.replace("J0412", "J0000").replace("31.25", "32.25"))
        cwduo.search(par, folder)


@pytest.mark.parametrize(
    "choice", [{"run": "o3a"}, {"run": ["O3"]}, {"start": date(2019, 1, 1)}, {"start": "58000"}]
)
def test_a_selection_equals_a_search_of_only_those_data(par, folder, choice):
    chosen, alone = cwduo.search(par, folder, **choice), cwduo.search(par, folder / str(O3A))
    assert (chosen.two_f, chosen.upper_limits) == (alone.two_f, alone.upper_limits)


def test_each_detector_has_its_own_segments_in_every_search(par, folder, write, capsys):
    short, long = (write(f"{n}.txt", f"{O3A} {O3A + n}\n") for n in (1200, 3000))
    lists = ["--segments", f"H1:{short}", f"L1:{long}"]
    for command in (["search"], ["narrowband", "--df0=1e-4"]):
        assert main([*command, f"--par={par}", f"--data={folder}", "--json", *lists]) == 0
        assert json.loads(capsys.readouterr().out)["coverage"]["seconds"] == {
            "H1": 1200,
            "L1": 3000,
        }
    assert cwduo.search(par, folder, detectors="L1").coverage.seconds == {"L1": 2 * DAY}


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"run": "O1"}, "no data are left in O1"),
        ({"run": "O9"}, "O9 is not one of"),
        ({"detectors": ["H1", "V1"]}, "no data of V1"),
        ({"start": O3A, "end": O2}, "not before the end"),
        ({"stage": "coarse"}, "says that it is a fine heterodyne"),
    ],
)
def test_a_selection_that_cannot_be_applied_is_refused(par, folder, choice, message):
    with pytest.raises(cwduo.InputError, match=message):
        cwduo.search(par, folder, **choice)


def test_a_run_or_a_stream_without_data_is_a_caveat(par, folder, write):
    good = cwduo.read_stream(folder / f"{O2}/J0412-3422_H1_2.hdf5")
    zeros = replace(good, detector="L1", data=np.zeros_like(good.data))
    expected = cwduo.search(par, good).two_f
    for empty in (zeros, f"L1:2:{write('a.txt', '')}", f"L1:2:{write('b.txt', '%% header')}"):
        result = cwduo.search(par, [good, empty])
        assert result.two_f == expected
        assert "missing-data" in [caveat.kind for caveat in result.caveats]
    assert "O1 has no data" in " ".join(cwduo.search(par, good, run=["O1", "O2"]).warnings)


def test_heterodyne_takes_every_run_and_each_detectors_segments(
    par, write, tmp_path, rng, monkeypatch, capsys
):
    (archive := tmp_path / "archive").mkdir()
    for run, start in (("O2", O2), ("O3a", O3A)):
        for detector in ("H1", "L1"):
            path = archive / archive_name(detector, start, 3000, run)
            write_gwosc(path, white_noise(rng, 1e-23, 3000, 256), start, 256, detector)
    short, long = (write(f"{n}.txt", f"{O2} {O2 + n}\n{O3A} {O3A + n}\n") for n in (600, 1800))
    arguments = [
        "heterodyne",
        "--par",
        par,
        "--run",
        "O2",
        "--run",
        "O3a",
        "--detector",
        "H1",
        "L1",
    ]
    arguments += ["--segments", f"H1:{short}", f"L1:{long}", "--out", tmp_path / "out"]
    with serving(archive) as server:
        monkeypatch.setenv("GWOSC_SERVER_URL", server.url)
        assert main(list(map(str, arguments))) == 0
    coverage = cwduo.search(par, tmp_path / "out").coverage
    assert (coverage.runs, coverage.seconds) == (["O2", "O3a"], {"H1": 1200, "L1": 3600})


def test_no_output_replaces_an_input_or_stored_data(par, folder, archive, tmp_path, capsys):
    stream, real = folder / f"{O2}/J0412-3422_H1_2.hdf5", tmp_path / "real"
    cwduo.heterodyne(par, archive, real)
    bare = shutil.copytree(real, tmp_path / "bare", ignore=shutil.ignore_patterns(".*"))
    best = shutil.copy(par, tmp_path / "best.par")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    search = ["search", "--par", par, "--data", stream]
    simulate = ["simulate", "--par", par, "--set", "h0=0", "cos_iota=0", "psi=0", "phi0=0"]
    for arguments in (
        [*search, "--out", par],
        [*search, "--samples", stream],
        [*search, "--samples", real / "J0412-3422_L1_1.hdf5"],
        [*search, "--out", tmp_path / "x.png"],
        [*simulate, "--out", real],
        [*simulate, "--out", bare, "--detector", "V1"],
        [*simulate, "--out", tmp_path / "new", "--add-to", stream, "--asd", "1e-22"],
        ["narrowband", "--par", best, "--data", stream, "--out", tmp_path],
    ):
        assert main(list(map(str, arguments))) == 1, arguments
        assert capsys.readouterr().err.count("error") == 1
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


def test_out_format_follows_its_suffix_and_a_distance_in_parsecs_gets_a_caveat(
    par, folder, tmp_path, capsys
):
    arguments = ["search", f"--par={par}", f"--data={folder}", f"--out={tmp_path}/table.tex"]
    assert main([*arguments, "--distance=2000"]) == 0
    assert "If it is in parsecs, give 2;" in capsys.readouterr().out
    assert "tabular" in (tmp_path / "table.tex").read_text()
    with pytest.raises(SystemExit):
        main([*arguments, "--start=58000", "--start=58001"])
    assert "--start is given twice" in capsys.readouterr().err


def test_a_version_in_the_name_of_a_segment_list_is_not_silently_virgo(write, caplog):
    def starts(*names):
        paths = [
            write(name, f"{O3A + 100 * k} {O3A + 100 * k + 50}\n") for k, name in enumerate(names)
        ]
        choice = Choice.of(segments=paths)
        return [(choice.time(name)[:, 0] - O3A).tolist() for name in ("H1", "L1")]

    assert starts("H1_v1_final.txt", "L1_v1_final.txt") == [[0], [100]]
    assert starts("times_h1.txt", "times_l1.txt", "times_v1.txt") == [[0], [100]]
    assert starts("H1.txt", "L1.txt", "V1.txt") == [[0], [100]]
    assert not caplog.records
    starts("H1.txt", "L1.txt", "extra_v1.txt")
    assert "extra_v1.txt: it is applied only to Virgo" in caplog.text
