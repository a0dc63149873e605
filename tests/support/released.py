"""What a release offers, and the inputs of the files that it stored for the tests.

To record a release: put its `src` first on PYTHONPATH, and run this file with a folder to fill.
"""

import inspect
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml
from support.pulsars import ISOLATED, STEADY, TIGHT_BINARY
from support.strain_files import white_noise, write_gwosc

import cwduo
from cwduo.cli.arguments import build_parser

START, RATE, SECONDS = 1_200_000_000, 256, 1500
# Format 1 took this for TCB; its marks show that TEMPO wrote it, in TDB.
OF_TEMPO = ISOLATED.replace("UNITS  TDB\n", "TZRMJD 57000.1\nNTOA 90\n")
SOURCE = {"h0": 2e-24, "theta": 0.7, "cos_iota": 0.3, "psi": 0.4, "phi0": 1.0}


def strain(folder, number):
    noise = white_noise(np.random.default_rng(number), 1e-23, SECONDS, RATE)
    return write_gwosc(Path(folder, f"strain{number}.hdf5"), noise, START + 20_000 * number, RATE)


def pulsars(folder):
    Path(folder).mkdir()
    for name, text in (("tempo", OF_TEMPO), ("binary", TIGHT_BINARY)):
        Path(folder, f"{name}.par").write_text(text)
    return folder


def keys(value, prefix=""):
    """The path of every key in nested dictionaries and lists."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, prefix)}
    items = value.items() if isinstance(value, dict) else ()
    return {k for key, item in items for k in (prefix + key, *keys(item, f"{prefix}{key}."))}


def interface():
    root, arguments = cwduo.snakefile().parent, {}
    for name in cwduo.__all__:
        member = getattr(cwduo, name)
        is_callable = callable(member) and name != "InputError"
        arguments[name] = [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in (inspect.signature(member).parameters.values() if is_callable else ())
        ]
    commands = build_parser()._subparsers._group_actions[0].choices
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "snakemake", "--list-rules", "-s", root / "Snakefile"]
        rules = subprocess.check_output(command, cwd=folder, text=True)
    return {
        "arguments": arguments,
        "flags": sorted(
            f"{k} {flag}" for k, c in commands.items() for flag in c._option_string_actions
        ),
        "config": sorted(keys(yaml.safe_load((root / "config/config.yaml").read_text()))),
        "rules": sorted(re.findall(r"^\w+", rules, re.MULTILINE)),
    }


def record(folder):
    os.chdir(folder)
    Path("interface.json").write_text(json.dumps(interface()) + "\n")
    shutil.copy(cwduo.snakefile().parent / "config/config.yaml", "config.yaml")
    files = [strain(".", number) for number in (0, 1)]
    cwduo.heterodyne(pulsars("pars"), files, "store")
    cwduo.heterodyne("pars/tempo.par", files, "text", harmonics=[2], format="text")
    # A second batch replaced the streams of the first, whose sums stayed.
    for file in files:
        cwduo.heterodyne("pars", file, "overwritten")
    streams = cwduo.simulate("pars/binary.par", "biaxial", SOURCE, duration=1e5, spacing=600)
    Path("result.json").write_text(
        json.dumps(cwduo.search("pars/binary.par", streams, distance=1)) + "\n"
    )
    shutil.rmtree("pars"), shutil.rmtree("text/.stretches")
    for file in files:
        file.unlink()


def record_project():
    """A project whose strain is gone, with what it takes to go on: its tables and its store."""
    Path("project/config").mkdir(parents=True)
    os.chdir("project")
    files = [strain(".", number) for number in (0, 1)]
    pulsars("pars")
    Path("config/pulsars.tsv").write_text("name\tpar\nA\tpars/tempo.par\nB\tpars/binary.par\n")
    Path("config/data.tsv").write_text("pulsar\tfile\n*\tstrain*.hdf5\n")
    subprocess.run([sys.executable, "-m", "cwduo", "run", "results/tables/pulsars.tsv"], check=True)
    for folder in (".snakemake", "logs"):
        shutil.rmtree(folder)
    for file in [*files, *Path("results").rglob("*.npz")]:
        file.unlink()


def record_format_2(folder):
    os.chdir(folder)
    Path("interface.json").write_text(json.dumps(interface()) + "\n")
    shutil.copy(cwduo.snakefile().parent / "config/config.yaml", "config.yaml")
    files = [strain(".", number) for number in (0, 1)]
    cwduo.heterodyne(pulsars("pars"), files, "store")
    cwduo.heterodyne("pars/tempo.par", files, "text", harmonics=[2], format="text")
    streams = cwduo.simulate("pars/binary.par", "biaxial", SOURCE, duration=1e5, spacing=600)
    result = cwduo.search("pars/binary.par", streams, distance=1)
    Path("result.json").write_text(json.dumps(result) + "\n")
    result.save("saved.json")
    cwduo.narrowband("pars/binary.par", streams, df0=1e-4, df1=1e-9, out="scan")
    shutil.rmtree("pars"), shutil.rmtree("text/.store")
    for file in [*files, Path("scan/two_f.png")]:
        file.unlink()
    record_project()


def record_format_3(folder):
    """All that format 2 has, and the kinds of result that came with this release."""
    record_format_2(folder)
    os.chdir(folder)
    Path("steady.par").write_text(STEADY + "GLEP_1 60450\nGLF0_1 2e-5\n")
    window = {"window": "rect", "window_start": 60450.2, "window_duration": 2e5}
    streams = cwduo.simulate("steady.par", "biaxial", SOURCE, spacing=600, **window)
    cwduo.transient("steady.par", streams, window="rect", shortest=86400, out="transient")
    quiet = cwduo.simulate("steady.par", "biaxial", SOURCE | {"h0": 0}, spacing=600)
    cwduo.population(cwduo.search("steady.par", quiet), out="population")
    for file in [Path("steady.par"), *Path().rglob("*.png")]:
        file.unlink()


if __name__ == "__main__":
    recorders = {"format_1": record, "format_2": record_format_2, "format_3": record_format_3}
    recorders[Path(sys.argv[1]).name](Path(sys.argv[1]).absolute())
