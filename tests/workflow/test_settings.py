import contextlib
from importlib import metadata

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.saved_as import ENCODED

from cwduo import InputError
from cwduo.pipeline.rules import share
from cwduo.pipeline.settings import load_settings
from cwduo.pipeline.snakemake_internals import KNOWN_VERSIONS

TEXT = "detector: H1\ninjection:\n  h0: 3e-25\n  cos_iota: -0.2\nsnrs: [2, 4.5]\n"


@pytest.fixture
def load(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(content, **overrides):
        write("config/config.yaml", content)
        return load_settings(overrides)

    return load


def test_defaults_file_and_command_line_are_layered(load):
    found = load(TEXT, injection={"h1": "1e-25"}, realisations=7)
    assert found["injection"] | {"h0": 3e-25, "h1": 1e-25, "theta": 0.8} == found["injection"]
    assert (found["detector"], found["snrs"]) == ("H1", [2, 4.5])
    assert [share(found, seed) for seed in found["seeds"]] == [4, 3]


@pytest.mark.parametrize("form", [*ENCODED, "upper case"])
def test_however_it_was_saved(form, load):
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
