"""The first promise, against what each released commit offered. See support/released.py."""

import json
from pathlib import Path

import pytest
import yaml
from support import released
from support.pulsars import TIGHT_BINARY

import cwduo
from cwduo.pipeline.settings import load_settings


@pytest.fixture(params=["format_1", "format_2", "format_3"], ids=["ea748ed", "146ca9a", "6ab5157"])
def stored(request):
    return Path(__file__).parent / request.param


def test_every_released_name_argument_flag_key_and_rule_remains(stored):
    old, new = json.loads((stored / "interface.json").read_text()), released.interface()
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


def test_the_released_config_is_accepted(stored):
    old = yaml.safe_load((stored / "config.yaml").read_text())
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


def test_a_result_has_every_released_key_and_an_old_one_loads(stored, write):
    old, par = json.loads((stored / "result.json").read_text()), write("b.par", TIGHT_BINARY)
    streams = cwduo.simulate(par, "biaxial", released.SOURCE, duration=1e5, spacing=600)
    new = cwduo.search(par, streams, distance=1)
    assert isinstance(new, dict)
    assert released.keys(old) <= released.keys(json.loads(json.dumps(new)))
    assert new["two_f"] == pytest.approx(old["two_f"], rel=0.02)
    loaded = cwduo.load_result(stored / "result.json")
    assert_holds(json.loads(json.dumps(loaded)), old)
    assert "J0412-3422B" in loaded.summary()
    cwduo.write_results_table(par.with_suffix(".tsv"), [loaded])
    assert "J0412-3422B" in par.with_suffix(".tsv").read_text()


def test_a_saved_search_and_a_scan_of_146ca9a_load_whole(write):
    stored = Path(__file__).parent / "format_2"
    saved = cwduo.SearchResult.load(stored / "saved.json")
    assert saved.plot().axes
    assert len(saved.samples(n=10)) == 10
    old, par = json.loads((stored / "scan/result.json").read_text()), write("b.par", TIGHT_BINARY)
    assert_holds(cwduo.load_result(stored / "scan"), old)
    streams = cwduo.simulate(par, "biaxial", released.SOURCE, duration=1e5, spacing=600)
    new = cwduo.narrowband(par, streams, df0=1e-4, df1=1e-9)
    assert released.keys(old) <= released.keys(new)
    assert new.best.two_f == pytest.approx(old["best"]["two_f"], rel=1e-3)


@pytest.mark.parametrize("name", ["scan", "transient", "population", "saved.json"])
def test_every_kind_of_result_of_6ab5157_loads_whole_and_saves_as_it_did(name, tmp_path):
    path = Path(__file__).parent / "format_3" / name
    old = json.loads((path if path.suffix else path / "result.json").read_text())
    loaded = cwduo.load_result(path)
    assert_holds(json.loads(json.dumps(loaded | {"drawn": old["drawn"], "not_finite": []})), old)
    loaded.save(**{"path" if path.suffix else "folder": tmp_path / "bare"})
    assert (tmp_path / "bare").is_file() == bool(path.suffix)
    assert cwduo.load_result(tmp_path / "bare").summary() == loaded.summary()
