"""The workflow's search of a table of pulsars: downloads, failures, strain and reruns."""

import hashlib
import http.server
import json
import os
import threading
from functools import partial

import pytest
from support.project import TINY, configure, planned, run
from support.pulsars import ISOLATED, TIGHT_BINARY
from support.strain_files import white_noise, write_gwosc
from support.strain_signals import H0, RATE, START, triaxial_strain

import cwduo
from cwduo.io.tables import read_results
from cwduo.pulsars.examples import EXAMPLES, pinned

SOURCE = {"h0": 2e-24, "theta": 0.7, "cos_iota": 0.3, "psi": 0.4, "phi0": 1.0}
MARKUP = "=1+1 <script>alert(1)</script> $(touch pwned) $\\frac$ {x}"


@pytest.fixture
def server(tmp_path):
    """Serve the folder `origin` on loopback, and yield its address."""
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "origin")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


def results_table(folder):
    """Read a project's table of pulsars, indexed by name."""
    return read_results(folder / "results/tables/pulsars.tsv").set_index("name")


def test_downloads_and_local_copies_are_verified(server, write, tmp_path):
    write("origin/data/good", "content"), write("origin/data/bad", "tampered")
    digest = hashlib.sha256(b"content").hexdigest()
    for folder in (None, tmp_path / "origin"):
        assert pinned("good", "data", digest, server, folder).read_text() == "content"
        for name, message in (("bad", "checksum"), ("gone", "download failed|does not hold")):
            with pytest.raises(cwduo.InputError, match=message):
                pinned(name, "data", digest, server, folder)
    (tmp_path / "origin/data/good").unlink()
    assert pinned("good", "data", digest, server).read_text() == "content"  # read from the cache


def test_the_shipped_tables_give_the_expected_results(examples, server, write, tmp_path):
    for name, (location, _) in EXAMPLES.items():
        write(f"origin/{location}/{name}", (examples / name).read_bytes())
    run(configure(tmp_path, {"pulsars": {"examples_url": server}}), "pulsars")
    rows = results_table(tmp_path)
    assert rows.preferred_model.tolist() == ["triaxial", "triaxial", "noise"]
    assert 0.02 < rows.spin_down_ratio["J0534+2200"] < 0.04


def test_a_failing_pulsar_does_not_stop_the_others_and_markup_is_escaped(write, tmp_path):
    par = write("my data/it's $(x) {y}.par", ISOLATED)
    for k, stream in enumerate(cwduo.simulate(par, "biaxial", SOURCE, duration=2e5)):
        cwduo.write_stream(tmp_path / f"my data/s{k}.hdf5", stream, cwduo.read_ephemeris(par))
    write("empty.txt", "")
    write(
        "config/pulsars.tsv",
        f"name\tpar\tdistance\n{MARKUP}\t{par}\t1\nempty\t{par}\nlost\tgone.par\nodd\t{par}\tfar\n",
    )
    write(
        "config/data.tsv",
        f"pulsar\tdetector\tharmonic\tfile\n{MARKUP}\t\t\tmy data/*.hdf5\n"
        "empty\tH1\t2\tempty.txt\n"
        "stray\tH1\t2\tx\n",
    )
    output = run(
        configure(
            tmp_path,
            TINY | {"models": ["triaxial"], "pulsars": {"examples_folder": f"</script>{MARKUP}"}},
        ),
        "pulsars",
        ok=False,
    )
    for message in (
        "empty.txt: the file is empty",
        "gone.par: No such file",
        "line 5: distance is 'far'",
        "stray is not in",
    ):
        assert message in output
    assert results_table(tmp_path).status.tolist() == ["ok", "failed", "failed", "failed"]
    assert results_table(tmp_path).harmonic_1_evidence[MARKUP]
    assert len(list(tmp_path.glob("results/pulsars/*/page.png"))) == 4

    run(tmp_path, verb="report")
    report = (tmp_path / "report.html").read_text()
    assert all(name in report for name in ("pulsars.html", "limits.png", "provenance"))
    assert not (tmp_path / "results/injections").exists()  # the paper is not built
    assert "<script>alert" not in report + (tmp_path / "results/report/pulsars.html").read_text()
    assert not list(tmp_path.rglob("pwned"))


def test_strain_is_split_by_time_and_a_new_day_is_processed_alone(write, tmp_path, rng):
    def add_day(day):
        path = tmp_path / f"strain day {day}.hdf5"
        return write_gwosc(
            path, white_noise(rng, 1e-23, 900, 256), 1_200_000_000 + 86400 * day, 256
        )

    files = [add_day(0), add_day(1)]
    par, _ = write("a.par", ISOLATED), write("b.par", TIGHT_BINARY)
    write("config/pulsars.tsv", "name\tpar\nA\ta.par\nB\tb.par\n")
    write("config/data.tsv", "pulsar\tfile\n*\tstrain day*.hdf5\n")
    target = "results/tables/pulsars.tsv"
    assert planned(tmp_path, target)["heterodyne_stretch"] == 2
    run(tmp_path, target)
    files.append(add_day(2))
    assert planned(tmp_path, target)["heterodyne_stretch"] == 1
    run(tmp_path, target)
    direct = cwduo.search(par, cwduo.heterodyne(par, files, tmp_path / "direct").files)
    assert json.loads((tmp_path / "results/pulsars/A/result.json").read_text())[
        "two_f"
    ] == pytest.approx(direct["two_f"])

    write("b.par", TIGHT_BINARY + "X2DOT 1e-14\n")
    assert "X2DOT" in run(tmp_path, "pulsars", ok=False)
    assert results_table(tmp_path).status.tolist() == ["ok", "failed"]


def test_a_signal_at_another_harmonic_is_recovered_from_strain(par, write, tmp_path, rng):
    """LALPulsar makes the signal, and the workflow heterodynes and searches it."""
    strain = triaxial_strain(par, "4/3", 4000) + white_noise(rng, 1e-21, 4000, RATE)
    write_gwosc(tmp_path / "strain.hdf5", strain, START, RATE)
    write("config/pulsars.tsv", f"name\tpar\nA\t{par}\n")
    write("config/data.tsv", "pulsar\tfile\n*\tstrain.hdf5\n")
    config = {"heterodyne": {"harmonics": ["4/3", 2]}, "audit": {"enabled": False}}
    run(
        configure(tmp_path, config | {"search": {"harmonics": ["4/3"]}}),
        "results/tables/pulsars.tsv",
    )
    row = results_table(tmp_path).loc["A"]
    assert (row.conclusion, row.h0_harmonic) == ("candidate", pytest.approx(4 / 3))
    assert row.h0_measured == pytest.approx(H0, abs=row.h0_high - row.h0_low)  # about 4σ


def test_a_named_observing_run_is_fetched_once_and_searched(service, write, tmp_path):
    write("pars/a.par", ISOLATED), write("pars/b.par", TIGHT_BINARY)
    write("config/pulsars.tsv", "name\tpar\n*\tpars\n")
    write("config/data.tsv", "pulsar\tfile\n*\trun:O3a\n")
    target = "results/tables/pulsars.tsv"
    assert "made in results/tables" in run(tmp_path, target)
    assert results_table(tmp_path).status.tolist() == ["ok", "ok"]
    assert results_table(tmp_path).phase.tolist() == ["open", "open"]
    assert results_table(tmp_path).conclusion_from.tolist() == ["narrowband", "narrowband"]
    assert sorted(service.fetched.values()) == [1] * 10
    assert "nothing to do" in run(tmp_path, target)
    assert sum(service.fetched.values()) == 10


def test_an_input_replaced_by_an_older_file_reruns_a_split_narrowband_search(write, tmp_path):
    par = write("a.par", ISOLATED.replace("57000", "60440"))
    pulsar = cwduo.read_ephemeris(par)

    def write_injection(h0):
        stream = cwduo.simulate(par, "biaxial", SOURCE | {"h0": h0}, spacing=600)[1]
        cwduo.write_stream(tmp_path / "s.hdf5", stream, pulsar)

    write_injection(0)
    write("config/data.tsv", "pulsar\tfile\nA\ts.hdf5\n")
    write("config/pulsars.tsv", "name\tpar\tnarrowband\tdf0\tdf1\nA\ta.par\tyes\t2e-4\t2e-10\n")
    run(configure(tmp_path, {"narrowband": {"templates_per_job": 2e5}}), "pulsars")
    assert (
        results_table(tmp_path).verdict["A"]
        == results_table(tmp_path).narrowband_verdict["A"]
        == "none"
    )
    assert (tmp_path / "logs/snakemake.log").read_text().count("rule scan_box:") > 1
    write_injection(2e-24)
    os.utime(tmp_path / "s.hdf5", (1e9, 1e9))
    run(tmp_path, "pulsars")
    direct = cwduo.narrowband(par, tmp_path / "s.hdf5", df0=2e-4, df1=2e-10)
    assert (
        results_table(tmp_path).verdict["A"]
        == results_table(tmp_path).narrowband_verdict["A"]
        == "candidate"
    )
    assert results_table(tmp_path).narrowband_two_f["A"] == pytest.approx(
        direct.best.two_f, rel=1e-5
    )
