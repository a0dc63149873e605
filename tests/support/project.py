"""Running the workflow in a folder of its own."""

import json
import re
import subprocess
import sys

import yaml

import cwduo

QUICK = cwduo.snakefile().parent / "config/quick.yaml"
TINY = yaml.safe_load(QUICK.read_text()) | {"models": ["triaxial", "biaxial"], "realisations": 41}


def configure(folder, settings):
    (folder / "config").mkdir(parents=True, exist_ok=True)
    (folder / "config/config.yaml").write_text(json.dumps(settings, indent=1))
    return folder


def command(*arguments, cores=2, verb="run"):
    return [sys.executable, "-m", "cwduo", verb, *map(str, arguments), "--cores", str(cores)]


def run(folder, *arguments, ok=True, env=None, **options):
    done = subprocess.run(
        command(*arguments, **options), cwd=folder, capture_output=True, text=True, env=env
    )
    assert (done.returncode == 0) == ok, done.stderr[-4000:]
    return done.stdout + done.stderr


def planned(folder, *arguments):
    """The number of jobs of each rule that a run would start."""
    table = run(folder, *arguments, "--dry-run", "--quiet", "rules")
    return {
        rule: int(n) for rule, n in re.findall(r"^(\w+) +(\d+)$", table, re.M) if rule != "total"
    }
