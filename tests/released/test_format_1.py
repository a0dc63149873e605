"""The two promises, against what commit ea748ed offered and wrote. See support/released.py."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import released
from support.pulsars import TIGHT_BINARY

import cwduo
from cwduo.pipeline.settings import load_settings
from cwduo.streams.loading import gather

STORED = Path(__file__).parent / "format_1"


def test_every_released_name_argument_flag_key_and_rule_remains():
    old, new = json.loads((STORED / "interface.json").read_text()), released.interface()
    for part in ("flags", "config", "rules"):
        assert set(old[part]) <= set(new[part])
    for name, parameters in old["arguments"].items():
        now = {p[0]: (place, *p[1:]) for place, p in enumerate(new["arguments"][name])}
        for place, (parameter, kind, default) in enumerate(parameters):
            place_now, kind_now, default_now = now.pop(parameter)
            assert kind_now == kind, (name, parameter)
            assert kind == "KEYWORD_ONLY" or place_now == place, (name, parameter)
            assert default in (None, default_now), (name, parameter)
        assert all(default is not None for *_, default in now.values()), name


def test_the_released_config_is_accepted():
    old = yaml.safe_load((STORED / "config.yaml").read_text())
    assert load_settings(old, use_folder=False)["realisations"] == old["realisations"]


def assert_holds(new, old):
    if isinstance(old, dict):
        for key in old:
            assert_holds(new[key], old[key])
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair)
    else:
        assert new == old


def test_a_result_has_every_released_key_and_an_old_one_loads(write):
    old, par = json.loads((STORED / "result.json").read_text()), write("b.par", TIGHT_BINARY)
    streams = cwduo.simulate(par, "biaxial", released.SOURCE, duration=1e5, spacing=600)
    new = cwduo.search(par, streams, distance=1)
    assert isinstance(new, dict)
    assert released.keys(old) <= released.keys(json.loads(json.dumps(new)))
    assert new["two_f"] == pytest.approx(old["two_f"], rel=0.02)
    loaded = cwduo.SearchResult.load(STORED / "result.json")
    assert_holds(json.loads(json.dumps(loaded)), old)
    assert "J0412-3422B" in loaded.summary()
    cwduo.write_results_table(par.with_suffix(".tsv"), [loaded])
    assert "J0412-3422B" in par.with_suffix(".tsv").read_text()


@pytest.fixture
def today(tmp_path):
    """The same pulsars and strain, and the streams that are made of them today."""
    pars = released.pulsars(tmp_path / "pars")
    files = [released.strain(tmp_path, number) for number in (0, 1, 2)]
    return pars, files, cwduo.heterodyne(pars, files[:2], tmp_path / "today").files


def at_phase(par, path):
    return gather(cwduo.read_ephemeris(par), [cwduo.read_stream(path)])[0]


def assert_alike(par, path, fresh):
    old, new = at_phase(par, path), at_phase(par, fresh)
    both, here, there = np.intersect1d(old.times, new.times, return_indices=True)
    assert both.size >= new.times.size - 4
    assert np.std(old.data[here] - new.data[there]) < 0.02 * np.std(new.data)


def par_of(pars, path):
    return pars / ("binary.par" if "3422B" in path.name else "tempo.par")


def test_streams_are_read_with_the_units_that_their_writer_assumed(today):
    pars, _, fresh = today
    for path in fresh:
        assert_alike(par_of(pars, path), STORED / "store" / path.name, path)


def test_text_is_mended_by_naming_its_ephemeris(today):
    par = today[0] / "tempo.par"
    old = cwduo.read_stream(STORED / "text/J0412-3422_H1_2.txt.gz", made_with=par)
    old, new = (
        gather(cwduo.read_ephemeris(par), [old])[0],
        at_phase(par, par.parents[1] / "today/J0412-3422_H1_2.hdf5"),
    )
    _, here, there = np.intersect1d(old.times, new.times, return_indices=True)
    assert np.std(old.data[here] - new.data[there]) < 0.02 * np.std(new.data)


@pytest.mark.parametrize("name", ["store", "overwritten", "store without sums"])
def test_a_store_opens_whole_and_grows_without_its_strain(today, tmp_path, name):
    pars, files, _ = today
    whole = cwduo.heterodyne(pars, files, tmp_path / "whole").files
    files[0].unlink(), files[1].unlink()
    out = shutil.copytree(STORED / name.split()[0], tmp_path / "moved")
    if name.endswith("sums"):
        shutil.rmtree(out / ".stretches")
    for _ in range(2):
        result = cwduo.heterodyne(pars, files[2], out)
        assert not result.failed
        for path in whole:
            assert_alike(par_of(pars, path), out / path.name, path)
