"""Test looking up pulsars in the ATNF catalogue, and whether its entries are phase-connected."""

import gzip
import io
import json
import tarfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import numpy as np
import pytest
from support.pulsars import CATALOGUE, STEADY
from support.simulated import ANGLES, DAY, START, caveat_kinds, noise, with_signal

import cwduo
from cwduo import spans
from cwduo.cli.main import main
from cwduo.io.atomic import checksum
from cwduo.pulsars import validity
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.pulsars.phase_uncertainty import probe_times
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.units import gps_of_mjd
from cwduo.searches.narrowband.box import Widths, prepare
from cwduo.sky.runs import RUNS
from cwduo.studies import catalogue as study

O3A = RUNS["O3a"]
FB = """BINARY ELL1
A1 0.0258
TASC 57000.1
FB0 7.9452e-5
FB1 -2.1e-21
FB2 9.1e-28
FB3 3.3e-35
FB4 -6.2e-43
FB5 -2.4e-50
START 55200
FINISH 59600
"""


@pytest.fixture
def book(write):
    return write("psrcat.db", CATALOGUE)


@pytest.fixture(scope="module")
def atnf(shared):
    return shared / "catalogue/psrcat.db.gz"


def phase(pulsar, start, end):
    pulsar = parse_ephemeris(pulsar, "p.par") if isinstance(pulsar, str) else pulsar
    return validity.assess_with_caveats(pulsar, probe_times(spans.between(start, end)))[0].phase


def tarball(text):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("psrcat_tar/psrcat.db")
        member.size = len(text)
        archive.addfile(member, io.BytesIO(text.encode()))
    return buffer.getvalue()


def test_every_form_of_the_catalogue_and_of_a_name(write, book):
    forms = [
        book,
        write("a.db.gz", gzip.compress(CATALOGUE.encode())),
        write("b.tar.gz", tarball(CATALOGUE)),
    ]
    for form, name in zip(
        forms, ("atnf:J0412-3422", "ATNF: b0410-34", "atnf:PSR 0412-3422"), strict=True
    ):
        pulsar = cwduo.read_ephemeris(name, catalogue=form)
        assert (pulsar.name, pulsar.f0, pulsar.distance) == ("J0412-3422", 31.25317, 1.2)
    for name, file, words in (
        ("atnf:J0412-3423", book, "did you mean J0412-3422"),
        ("atnf:all", book, "several pulsars"),
        ("atnf:J0412-3422", write("cut.db", CATALOGUE[:-200]), "truncated"),
        ("atnf:J0412-3422", write("not.db", "hello"), "not psrcat.db"),
    ):
        with pytest.raises(cwduo.InputError, match=words):
            cwduo.read_ephemeris(name, catalogue=file)


def test_the_current_catalogue_is_downloaded_once(write, tmp_path, monkeypatch):
    served = write("origin/psrcat_pkg.tar.gz", b"<html>down for maintenance</html>")
    handler = partial(SimpleHTTPRequestHandler, directory=served.parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv(
            "CWDUO_CATALOGUE_URL", f"http://127.0.0.1:{server.server_port}/{served.name}"
        )
        with pytest.raises(cwduo.InputError, match="not psrcat"):
            cwduo.read_ephemeris("atnf:B0410-34")
        served.write_bytes(tarball(CATALOGUE))
        first = cwduo.read_ephemeris("atnf:B0410-34")
        server.shutdown()
    assert cwduo.read_ephemeris("atnf:B0410-34") == first


def test_the_real_catalogue(atnf):
    crab, vela = (cwduo.read_ephemeris(f"atnf:{name}", catalogue=atnf) for name in ("Crab", "vela"))
    assert (crab.name, crab.distance, vela.name) == ("J0534+2200", 2.0, "J0835-4510")
    assert phase(crab, *O3A).status == "lost"


def test_a_result_has_the_catalogue_its_distance_and_no_spin_down_in_a_cluster(book, write):
    user_file = write(
        "user.par",
        "PSRJ J0512+1122\nRAJ 05:12:06\nDECJ 11:22:38\nF0 47.8113\nF1 -1e-15\nPEPOCH "
        "60450\nUNITS TDB\n",
    )
    result = cwduo.search(user_file, noise(0, pulsar=user_file, spacing=3000), catalogue=book)
    assert result.pulsar.catalogue.version == "9.1"
    assert result.pulsar.catalogue.sha256 == checksum(book)
    star = result.astrophysics
    assert (star.distance_kpc, star.in_cluster, star.spin_down_limit) == (1.2, True, None)
    assert "DIST_DM" in star.distance_source


def test_the_ellipticity_is_of_the_spin_during_the_data():
    pulsar = parse_ephemeris(
        STEADY.replace("-1.5e-13", "-1e-8").replace("60450", "59450") + "H0 0\n", "p.par"
    )
    result = cwduo.search(pulsar, noise(0, pulsar=pulsar, spacing=3000))
    spin = 31.1896 - 1e-8 * (START + 5 * DAY - gps_of_mjd(59450))
    expected = result.upper_limits["h0"] / 4.2276e-26 * 1e-6 * (100 / spin) ** 2 * 0.3
    assert result.astrophysics.ellipticity == pytest.approx(expected, rel=1e-3)


def test_jodrell_banks_crab_keeps_a_signal_in_o1(shared, examples):
    par = examples / "J0534+2200.par"
    files = [f"{name}:2:{examples}/O1_Crab_{name}.txt.gz" for name in ("H1", "L1")]
    streams = cwduo.simulate(par, parameters={"h0": 2e-24, **ANGLES}, add_to=files)
    monthly = cwduo.search(shared / "catalogue/crab.gro", streams)
    assert monthly.two_f > 0.95 * cwduo.search(par, streams).two_f
    assert monthly.phase.status == "locked"


def test_divergent_polynomials_and_timing_noise_are_not_locked(examples):
    crab = cwduo.read_ephemeris(examples / "J0534+2200.par")
    epoch = float(read_timing(crab)[0].epoch)
    assert phase(crab, *RUNS["O1"]).status == "locked"
    assert phase(crab, epoch - 310 * DAY, epoch - 290 * DAY).status != "locked"

    fast = (
        STEADY.replace("31.1896", "457.31")
        .replace("-1.5e-13", "-1.4e-15")
        .replace("60450", "57000")
    )
    assert phase(fast + FB, *O3A).status == "locked"
    assert "FB" in "".join((actual := phase(fast + FB, *RUNS["O4a"])).causes)
    assert actual.status != "locked"
    red = fast + "START 55200\nFINISH 59600\nTNRedGam 4\n"
    assert phase(red + "TNRedAmp -14\n", *RUNS["O4a"]).status == "locked"
    assert (
        "noise that the ephemeris states" in phase(red + "TNRedAmp -9.5\n", *RUNS["O4a"]).causes[0]
    )


def test_the_expected_loss_is_the_mean_over_the_stated_errors(rng):
    actual = phase(STEADY.replace("31.1896", "31.18960000000 0 1e-7"), START, START + 10 * DAY)
    kept = np.sinc(2 * rng.normal(0, 1e-7, 100_000) * 10 * DAY) ** 2
    assert actual.expected_loss == pytest.approx(1 - kept.mean(), rel=0.05)
    assert (actual.status, actual.causes) == ("open", ["the uncertainty of F0"])


@pytest.mark.parametrize("wrong", ["spin", "time scale", "orbit"])
def test_the_ephemeris_box_recovers_a_signal_and_so_does_its_best_par(wrong, tmp_path):
    text = STEADY.replace("31.1896", "311.896")
    orbit = "BINARY BT\nPB 1.3\nA1 2.7\nECC 0\nOM 0\nT0 {}\n"
    true, believed = {
        "spin": (text.replace("311.896", "311.896012"), text.replace("311.896", "311.896 0 5e-6")),
        "time scale": (text, text.replace("UNITS  TDB\n", "")),
        "orbit": (text + orbit.format("60450.0002"), text + orbit.format("60450 0 1e-4")),
    }[wrong]
    truth, entry = (parse_ephemeris(item, "p.par") for item in (true, believed))
    streams = with_signal(noise(1, pulsar=truth), 30, pulsar=truth)
    plain = cwduo.search(entry, streams)
    assert (plain.phase.status, plain.two_f < 450) == ("open", True)
    assert "cwduo narrowband --box ephemeris --par p.par" in "".join(plain.warnings)
    scan = cwduo.narrowband(entry, streams, box="ephemeris", cores=1, out=tmp_path)
    assert (scan.verdict, scan.covers_phase) == ("candidate", True)
    assert scan.best.two_f == pytest.approx(cwduo.search(truth, streams).two_f, rel=0.03)
    assert not caveat_kinds(scan) & {"ephemeris-precision", "assumed-units"}
    assert cwduo.search(tmp_path / "best.par", streams).two_f == pytest.approx(
        scan.best.two_f, rel=0.03
    )


def test_the_other_time_scale_rephases_all_data_that_the_vetoes_read():
    entry = parse_ephemeris(STEADY.replace("31.1", "311.").replace("UNITS  TDB\n", ""), "p.par")
    stated, other = prepare(entry, noise(1, pulsar=entry), Widths(of_ephemeris=True)).time_scales
    assert not np.allclose(stated.streams[0].data, other.streams[0].data, atol=0)
    assert np.array_equal(other.samples[0].data, other.streams[0].data)


def test_the_study_of_entries_against_nanogravs_truth(shared, atnf):
    names = [
        "J0030+0451",
        "J0437-4715",
        "J0613-0200",
        "J1012+5307",
        "J1600-3053",
        "J1909-3744",
        "J2124-3358",
        "J1744-1134",
    ]
    settings = {
        "truths": [shared / f"par/nanograv15/{name}.par" for name in names],
        "segments": [f"H1:{path}" for path in shared.glob("segments/o3?_H1*")],
        "catalogue": atnf,
        "samples": 3000,
        "seed": 1,
    }
    rows = list(study.rows(settings))
    assert {row["true_status"] for row in rows} == {"locked"}
    assert {row["status"] for row in rows} == {"locked", "open"}
    assert all(row.get("regained", row["kept"]) > 0.8 for row in rows)
    assert min(row["kept"] for row in rows) < 0.5


def test_targets_rank_the_pulsars_and_predict_their_limits(book, capsys, write):
    curve = write("flat.txt", "5 1e-23\n500 1e-23\n")
    words = [
        "targets",
        "--par",
        "atnf:all",
        "--catalogue",
        str(book),
        "--run",
        "O3a",
        "--noise",
        f"H1:{curve}",
    ]
    assert main([*words, "--json"]) == 0
    actual = json.loads(capsys.readouterr().out)
    assert actual["counts"] == {"locked": 2, "open": 1, "lost": 1, "out_of_band": 1}
    first, second, *rest = actual["pulsars"]
    assert (first["name"], second["name"], first["harmonics"]) == (
        "J0412-3422",
        "J0512+1122",
        "1 2",
    )
    assert [row["h0_expected"] for row in rest] == [None, None]
    # The field's rule of thumb, which is an average over the sky.
    assert first["h0_expected"] == pytest.approx(10.8e-23 / np.sqrt(0.7 * np.ptp(O3A)), rel=0.15)
    assert 1.5 < second["h0_expected"] / first["h0_expected"] < 4
    assert main(words) == 0
    assert "2 locked, 1 open, 1 lost, 1 out of band" in capsys.readouterr().out
    with pytest.raises(cwduo.InputError, match="give the data"):
        cwduo.targets("atnf:all", catalogue=book)


def test_heterodyne_skips_lost_phases_and_samples_fast_enough_for_each_box(
    book, archive, tmp_path, write
):
    user_file = write(
        "user.par",
        "PSR B0410-34\nRAJ 04:12:06\nDECJ -34:22:39\nF0 31.2532\nPEPOCH 58570\nUNITS TDB\n",
    )
    result = cwduo.heterodyne(
        ["atnf:all", user_file], archive, tmp_path / "out", catalogue=book, detectors="H1"
    )
    assert not result.failed
    assert (
        "2 pulsars are taken. 1 are left out because their ephemerides are too uncertain for any "
        "search, are unreadable or have unmodelled terms, and 1 as" in result.skipped[0]
    )
    spacings = {path.name: cwduo.read_stream(path).spacing for path in result.files}
    assert spacings == {
        "B0410-34_H1_1.hdf5": 60,
        "B0410-34_H1_2.hdf5": 60,
        "J0512+1122_H1_1.hdf5": 30,
        "J0512+1122_H1_2.hdf5": 30,
    }
    scan = cwduo.narrowband("atnf:J0512+1122", tmp_path / "out", box="ephemeris", catalogue=book)
    assert scan.covers_phase
    given = cwduo.heterodyne(
        "atnf:J0512+1122", archive, tmp_path / "60", catalogue=book, detectors="H1", spacing=60
    )
    assert cwduo.read_stream(given.files[0]).spacing == 60
