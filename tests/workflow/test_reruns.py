"""After any edits to any input, a rerun gives what a build from nothing gives."""

import json
import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule, run_state_machine_as_test
from support.project import configure, run
from support.pulsars import STEADY, entry
from support.simulated import noise, write_streams

import cwduo
from cwduo.errors import StorageError
from cwduo.pulsars import openness, solar_system
from cwduo.pulsars.ephemeris import parse_ephemeris

TARGET = "results/tables/pulsars.tsv"
OWN = STEADY.replace("DIST   0.3\n", "")
GLITCH = (
    "{name} {name} 60449.0(1) 30(1) - - - abc+20\nJ2346-0609 J2346-0609 61000(2) 1(1) - - - x\n"
)
EDITS = {
    "distance": ["1.20", "2.40"],
    "glitch_db": ["", GLITCH.format(name="J0835-4511")],
    "glitches": [None, GLITCH.format(name="J0412-3422")],
    "has_scan": [True, False],
    "has_entry": [True, False],
    "spin": ["31.1896", "31.1896001"],
    "seed": [0, 1],
}


def write_inputs(folder, state):
    """Every file keeps an old date, as after `cp -p`, so that only its content can tell."""
    place = {"RAJ": "08:35:20.6", "DECJ": "-45:10:35", "PEPOCH": "60450"}
    book = entry("J0835-4511", 31.1896, DIST_DM=state["distance"], **place)
    book += entry("J0412-3422", 47.8113, PEPOCH="60450")
    rows = ["name\tpar\tdf0", f"own\town.par\t{'1e-5' if state['has_scan'] else ''}"]
    rows += ["entry\tJ0412-3422\t"] if state["has_entry"] else []
    texts = {
        "book/psrcat.db": book,
        "book/glitch.db": state["glitch_db"],
        "more.txt": state["glitches"] or "",
        "own.par": OWN.replace("31.1896", state["spin"]),
        "config/pulsars.tsv": "\n".join(rows) + "\n",
        "config/data.tsv": "pulsar\tfile\n*\tstreams\n",
    }
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
        os.utime(folder / name, (1e9, 1e9))
    more = "more.txt" if state["glitches"] else None
    configure(folder, {"pulsars": {"catalogue": "book/psrcat.db", "glitches": more}})
    shutil.rmtree(folder / "streams", ignore_errors=True)
    catalogued = cwduo.read_ephemeris("J0412-3422", catalogue=folder / "book/psrcat.db")
    for pulsar in (parse_ephemeris(OWN, "own"), catalogued):
        streams = noise(state["seed"], days=4, pulsar=pulsar, spacing=900)
        for path in write_streams(streams, folder / "streams", pulsar):
            os.utime(path, (1e9, 1e9))


def built(folder):
    """The table and the names of all results."""
    run(folder, TARGET, cores=1)
    names = sorted(str(path.relative_to(folder)) for path in folder.glob("results/*/*/*.json"))
    table = (folder / TARGET).read_text().replace(str(folder), "")
    return names, table


class Project(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folders = tempfile.TemporaryDirectory()
        self.kept = Path(self.folders.name, "kept")
        self.state = {key: values[0] for key, values in EDITS.items()}
        self.steps = 0
        write_inputs(self.kept, self.state)
        built(self.kept)

    @rule(keys=st.sets(st.sampled_from(sorted(EDITS)), min_size=1, max_size=3))
    def edit(self, keys):
        for key in keys:
            self.state[key] = EDITS[key][1 - EDITS[key].index(self.state[key])]
        self.steps += 1
        fresh = Path(self.folders.name, f"fresh{self.steps}")
        for folder in (self.kept, fresh):
            write_inputs(folder, self.state)
        assert built(self.kept) == built(fresh)

    def teardown(self):
        self.folders.cleanup()


def test_a_rerun_after_any_edits_equals_a_fresh_build():
    """CWDUO_TEST_STEPS lengthens the sequences."""
    steps = int(os.environ.get("CWDUO_TEST_STEPS", 1))
    options = {
        "max_examples": 2,
        "stateful_step_count": steps,
        "suppress_health_check": list(HealthCheck),
    }
    run_state_machine_as_test(Project, settings=settings(**options))


def test_each_source_of_an_ephemeris_reruns_its_search():
    project = Project()
    for keys in (["distance", "has_scan"], ["glitch_db", "has_entry"]):
        before = (project.kept / TARGET).read_text()
        project.edit(keys)
        own = json.loads((project.kept / "results/pulsars/own/result.json").read_text())
        assert (project.kept / TARGET).read_text() != before
    assert (own["astrophysics"]["distance_kpc"], own["phase"]["status"]) == (2.4, "open")
    project.teardown()


def test_a_full_temporary_folder_is_an_error_and_no_finding(monkeypatch):
    def full():
        raise OSError(28, "No space left on device")

    pulsar = parse_ephemeris(STEADY.replace("08:35:20.6", "08:35:20.6 1 0.1"), "a.par")
    streams = noise(0, pulsar=pulsar)
    monkeypatch.setattr(solar_system.tempfile, "TemporaryDirectory", full)
    for attempt in (
        lambda: cwduo.targets(pulsar, run="O3a"),
        lambda: cwduo.search(pulsar, streams),
    ):
        solar_system._load.cache_clear(), openness._assess.cache_clear()
        with pytest.raises(StorageError, match="temporary folder"):
            attempt()
