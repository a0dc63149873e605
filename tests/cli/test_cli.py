"""The command line: help, errors, and commands that read each other's output."""

import json
import subprocess
import sys

import pytest
from support.pulsars import STEADY
from support.simulated import PULSAR, noise
from support.strain_files import white_noise, write_gwosc

import cwduo
from cwduo.cli.main import main
from cwduo.cli.options import expand_repeated_flags

COMMANDS = [
    "search",
    "narrowband",
    "transient",
    "population",
    "table",
    "targets",
    "heterodyne",
    "simulate",
    "forecast",
    "inspect",
    "init",
    "run",
    "report",
]
SOURCE = ["--set", "h0=2e-24", "theta=0.7", "cos_iota=-0.3", "psi=0.4", "phi0=1"]


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main([str(argument) for argument in arguments]) == status
        return capsys.readouterr()

    return run


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_and_loads_no_numerical_library(command):
    process = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "cwduo", command, "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert f"example:\n  cwduo {command}" in process.stdout
    assert "numpy" not in process.stderr


def test_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"cwduo {cwduo.__version__}\n"


@pytest.mark.parametrize("file_format", ["hdf5", "text"])
def test_simulate_then_search(file_format, run, par, tmp_path):
    files = run(
        "simulate",
        "--par",
        par,
        "--model",
        "biaxial",
        *SOURCE,
        "--format",
        file_format,
        "--out",
        tmp_path / "a b",
    ).out.splitlines()
    summary = run(
        "search", "--par", par, "--data", *files, "--distance", 1, "--out", tmp_path / "r.json"
    ).out
    assert "at the spin frequency: EVIDENCE" in summary
    result = json.loads(run("search", "--par", par, *(f"--data={f}" for f in files), "--json").out)
    assert result["two_f"] == json.loads((tmp_path / "r.json").read_text())["two_f"]
    biaxial = result["models"]["biaxial"]
    assert biaxial["estimate"]["cos_iota"] == pytest.approx(
        -0.3, abs=4 * biaxial["sigma"]["cos_iota"]
    )


def test_simulate_adds_to_real_data_and_never_replaces_them(run, par, tmp_path):
    base = ["simulate", "--par", par, "--model", "biaxial", *SOURCE]
    noise_file = run(
        *base, "h0=0", "--harmonic", 2, "--detector", "V1", "--out", tmp_path / "a"
    ).out.strip()
    injection_file = run(*base, "--add-to", noise_file, "--out", tmp_path / "b").out.strip()
    assert (
        cwduo.search(par, noise_file)["two_f"]
        < 30
        < 100
        < cwduo.search(par, injection_file)["two_f"]
    )
    assert (
        "would replace" in run(*base, "--add-to", noise_file, "--out", tmp_path / "a", status=1).err
    )


def test_heterodyne_inspect_and_forecast(run, par, write, tmp_path, rng):
    strain = write_gwosc(tmp_path / "s.hdf5", white_noise(rng, 1e-23, 64, 256), 1_200_000_000, 256)
    files = run(
        "heterodyne", "--par", par, "--out", tmp_path / "out", "--rate", "1/2", strain
    ).out.split()
    paths = [
        par,
        strain,
        files[0],
        write("a", "1200000000 1200000100\n"),
        write("b", "10 1e-23\n99 1e-23\n"),
        write("c", "name,par\nJ1,x\n"),
    ]
    descriptions = [json.loads(run("inspect", path, "--json").out) for path in paths]
    assert [f["kind"] for f in descriptions] == [
        "ephemeris",
        "strain",
        "heterodyned",
        "segments",
        "noise curve",
        "table",
    ]
    assert (descriptions[0]["f0"], descriptions[0]["units"], descriptions[2]["spacing"]) == (
        31.25317,
        "TDB",
        2,
    )
    assert "DATA 64" in run("inspect", strain).out
    forecast = run("forecast", "--par", par, "--distance", 1, "--noise", f"H1:{paths[4]}").out
    rows = [line.split() for line in forecast.splitlines() if line.startswith(" ")][1:]
    assert [int(row[0]) for row in rows] == list(range(5, 91, 5))


def test_inspect_reports_a_timing_model_that_cannot_be_evaluated(run, par, write):
    descriptions = json.loads(
        run("inspect", write("b.par", par.read_text() + "BINARY DD\n"), "--json").out
    )
    assert "needs A1" in descriptions["timing_error"]


def test_bad_input_is_one_line_on_stderr(run, par):
    output = run("search", "--par", par, "--data", "H1:2:gone.txt", "--json", status=1)
    assert (output.out, output.err) == ("", "cwduo: error: gone.txt: No such file or directory\n")


@pytest.mark.parametrize("flag", ["--glitches=", "--catalogue=", "--segments=H1:"])
def test_targets_never_overwrites_an_input(flag, run, par, write):
    table = write("input.tsv", "mine")
    output = run("targets", "--par", par, f"{flag}{table}", "--out", table, status=1)
    assert "would replace an input" in output.err


def test_init_never_overwrites(run, write, tmp_path):
    edited = write("project/config/config.yaml", "mine")
    assert "kept" in run("init", tmp_path / "project").out
    assert edited.read_text() == "mine"
    assert (tmp_path / "project/config/data.tsv").exists()


def test_a_default_search_does_not_import_scipy(tmp_path):
    (stream, *_) = noise(0, days=2, spacing=900)
    cwduo.write_stream(tmp_path / "H1.hdf5", stream, PULSAR)
    par = tmp_path / "a.par"
    par.write_text(STEADY)
    command = ["search", "--par", par, "--data", tmp_path / "H1.hdf5"]
    process = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "cwduo", *command],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "cwduo.inference.likelihood" in process.stderr
    assert "scipy" not in process.stderr


def test_several_pulsar_names_follow_one_par_flag_unless_one_is_a_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "J0835-4510").mkdir()
    words = expand_repeated_flags(["--par", "J0534+2200", "B1937+21", "J0024-7204aa", "J0835-4510"])
    assert " ".join(words) == "--par J0534+2200 --par B1937+21 --par J0024-7204aa J0835-4510"
