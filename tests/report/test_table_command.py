"""`cwduo table` and `cwduo population` refuse other results as input, and never replace one."""

import shutil
from pathlib import Path

import pytest

from cwduo.cli.main import main
from cwduo.collect import collect

SAVED = Path(__file__).parents[1] / "released/format_4/saved"


@pytest.mark.parametrize("result_type", ["audit", "population"])
@pytest.mark.parametrize("command", ["table", "population"])
def test_a_result_that_is_no_search_gets_one_message(tmp_path, capsys, command, result_type):
    path, out = SAVED / f"{result_type}.json", tmp_path / "out.tsv"
    assert main([command, str(path), *(["--out", str(out)] if command == "table" else [])]) != 0
    (message,) = capsys.readouterr().err.splitlines()
    assert f"{path}: a result of `{result_type}` is not a search" in message
    assert not out.exists()


@pytest.mark.parametrize(
    ("command", "name"), [("table", "r.json"), ("table", "r.tsv"), ("population", "r.json")]
)
def test_a_stored_result_is_not_replaced(tmp_path, capsys, command, name):
    stored = shutil.copy(SAVED / "track.json", tmp_path / name)
    assert main([command, str(SAVED / "search.json"), "--out", str(stored)]) != 0
    assert "would replace a stored result of `cwduo track`" in capsys.readouterr().err
    assert stored.read_bytes() == (SAVED / "track.json").read_bytes()


def test_a_folder_whose_name_ends_in_json_is_not_read_as_a_file(tmp_path):
    for name in ("empty.json", "result_folder.json"):
        (tmp_path / name).mkdir()
    stored = shutil.copy(SAVED / "search.json", tmp_path / "result_folder.json/result.json")
    assert collect(tmp_path).paths == [stored]
