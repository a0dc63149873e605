import contextlib
from importlib import metadata

import jsonschema
import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.saved_as import ENCODED

import cwduo
from cwduo import InputError
from cwduo.pipeline.project import initialise
from cwduo.pipeline.rules import realisations_of_seed
from cwduo.pipeline.settings import load_settings
from cwduo.pipeline.snakemake_internals import KNOWN_VERSIONS
from cwduo.searches.base import search_named

ROOT = cwduo.snakefile().parent
RELEASED_CONFIGS = sorted(ROOT.glob("tests/released/*/config.yaml"))
TEXT = "detector: H1\ninjection:\n  h0: 3e-25\n  cos_iota: -0.2\nsnrs: [2, 4.5]\n"


@pytest.fixture
def load(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(content, **overrides):
        write("config/config.yaml", content)
        return load_settings(overrides)

    return load


def test_defaults_file_and_command_line_are_layered(load):
    merged = load(TEXT, injection={"h1": "1e-25"})
    assert merged["injection"] | {"h0": 3e-25, "h1": 1e-25, "theta": 0.8} == merged["injection"]
    assert (merged["detector"], merged["snrs"]) == ("H1", [2, 4.5])


@pytest.mark.parametrize(
    ("text", "overrides", "expected"),
    [
        ("", {}, [500, 500]),
        ("", {"seeds": [1, 2, 3]}, [500, 500, 500]),
        ("", {"realisations": 7}, [4, 3]),
        ("realisations: 1000\n", {"seeds": [1, 2, 3]}, [334, 333, 333]),
        ("realisations: 1000\n", {"realisations_per_seed": 20}, [20, 20]),
        ("realisations: 10\nrealisations_per_seed: 500\n", {}, [5, 5]),
    ],
)
def test_realisations_per_seed(text, overrides, expected, load):
    merged = load(text, **overrides)
    assert [realisations_of_seed(merged, seed) for seed in merged["seeds"]] == expected


def test_a_bare_number_of_seeds_is_never_silently_one_seed(load, capsys):
    assert load("seeds: 10\n")["seeds"] == [10]
    assert "using a single seed; seeds takes a list" in capsys.readouterr().err
    assert load("seeds: [10]\n")["seeds"] == [10]
    assert capsys.readouterr().err == ""
    with pytest.raises(InputError, match=r"write \[10\] for that one seed"):
        load_settings({"seeds": 10}, command_line={"seeds": 10})


@pytest.mark.parametrize(
    ("text", "key", "expected"),
    [
        ("models: [4, general, 5]", "models", ["triaxial", "general", "biaxial"]),
        ("models: 5", "models", ["biaxial"]),
        ("detector: h1, L1", "detector", ["H1", "L1"]),
        ("detector: [H1]", "detector", "H1"),
        ("pulsar: J0437-4715", "pulsar", "J0437-4715"),
    ],
)
def test_alternative_spellings(text, key, expected, load):
    assert load(text)[key] == expected


def test_a_custom_parameter_keeps_its_case_in_a_config_file(load, write):
    write("m.py", "")
    text = "fit: global\ncustom_models: [{Name: M, file: m.py, injection: {G1: 1, g1: 2}}]"
    assert load(text)["custom_models"][0]["injection"] == {"G1": 1, "g1": 2}


def test_days_given_as_text_are_converted_to_seconds():
    options = search_named("transient").options.as_written({"longest": "3"})
    assert options.longest == 3 * 86400


def test_harmonics_may_be_fractions(load):
    assert load("heterodyne: {harmonics: [2, 4/3]}")["heterodyne"]["harmonics"] == [4 / 3, 2]


def test_an_experiment_overrides_the_files_and_the_command_line_overrides_it(load):
    injection = load(TEXT, experiment="inclined")["injection"]
    assert (injection["cos_iota"], injection["h0"]) == (0.35, 3e-25)
    typed = {"experiment": "inclined", "injection": {"cos_iota": "0.6"}}
    assert load_settings(typed, command_line=typed)["injection"]["cos_iota"] == 0.6


@pytest.mark.parametrize("path", RELEASED_CONFIGS, ids=lambda path: path.parent.name)
def test_a_released_config_keeps_every_value_beside_the_newer_files(path, load, tmp_path):
    def assert_same(new, old):
        if isinstance(old, dict):
            for key in old:
                assert_same(new[key], old[key])
        else:
            assert new == (float(old) if isinstance(new, float) else old)

    list(initialise(tmp_path))
    text = path.read_text().replace("spacing: 60", "spacing: 30")
    assert_same(load(text), yaml.safe_load(text))


def test_a_setting_that_another_file_would_hide_is_refused(load, write):
    write("config/survey.yaml", "heterodyne: {spacing: 30}")
    assert load(TEXT)["heterodyne"]["spacing"] == 30
    with pytest.raises(InputError, match=r"survey.yaml: heterodyne.spacing: .* sets it too"):
        load("heterodyne: {spacing: 60}")


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_the_shipped_schema_accepts_the_shipped_config(path):
    schema = yaml.safe_load((ROOT / "workflow/schemas/config.schema.yaml").read_text())
    jsonschema.validate(yaml.safe_load(path.read_text()), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"realizations": 10}, schema)


@pytest.mark.parametrize("form", [*ENCODED, "upper case"])
def test_the_config_is_read_in_any_encoding(form, load):
    assert load(TEXT.upper() if form == "upper case" else ENCODED[form](TEXT)) == load(TEXT)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("realizations: 10\n", "line 1: realizations: unknown key; did you mean realisations"),
        ("fit: global\ninjection:\n  cos_iota: 2\n", "line 3: injection.cos_iota: 2.0 is greater"),
        ("injection: {h0: big}\n", "injection.h0: 'big' is not of type"),
        ("noise_ratio: .nan\n", "noise_ratio"),
        ("noise_ratio: 1,5\n", "noise_ratio: '1,5' is not of type"),
        ("models: [triaxial, cubic]\n", "models.1: 'cubic' is not one of"),
        ("detector: H1,Z9\n", "detector.1: 'Z9' is not one of"),
        ("experiment: ../x\n", "cannot name a folder"),
        ("experiment: inclned\n", "did you mean inclined"),
        ("experiments: [{name: a}, {name: a}]\n", "the name a is taken"),
        ("experiments: [{name: a, fitt: local}]\n", "experiments.0.fitt: unknown key"),
        (
            "experiments: [{name: a, data: {sidereal_days: 0.01, sample_seconds: 99}}]",
            "ment a: data",
        ),
        ("realisations: 10\nrealisations_per_seed: 7\n", "are both set"),
        ("heterodyne: {harmonics: [60]}\n", "heterodyne.harmonics: the harmonic is 60"),
        (
            "studies: {forecast: {network: [{detector: H1, curve: a}, {detector: h1, curve: b}]}}",
            "H1 has two noise curves",
        ),
        ("seeds: [1, 1]\n", "seeds: .* non-unique"),
        ("fit: local\nFit: global\n", "line 2: fit is set twice"),
        ("realisations 10\nfit: local\n", "not valid YAML"),
        ("snrs: [1, 2\n", "not valid YAML"),
        ("realisations: 1e12\n", "greater than the maximum of 1000000"),
        (f"snrs: {list(range(1, 900))}\nseeds: {list(range(100))}\n", "the limit is 100000"),
        ("data: {sidereal_days: 900, sample_seconds: 1}\n", "samples; 16 to"),
        ("a: &a [*a]\n", "too deeply nested"),
        (
            "a0: &a0 [x]\n"
            + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k},' * 20}]\n" for k in range(6)),
            "too large",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_wrong_settings_are_named(text, message, load):
    with pytest.raises(InputError, match=message):
        load(text)


PIECES = st.sampled_from(
    [*"\n:[]{},-&*!?|'\" ", ": ", "snrs", "data", "start", "1e999", "1", "a", "!!int ", "<<"]
)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=40)
@given(st.lists(PIECES, max_size=12).map("".join))
def test_fuzzed_configs_load_or_get_an_input_error(load, text):
    with contextlib.suppress(InputError):
        assert load(text)["format_version"] == 1


def test_snakemake_is_a_version_whose_internals_we_know():
    assert ".".join(metadata.version("snakemake").split(".")[:2]) in KNOWN_VERSIONS
