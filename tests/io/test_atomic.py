"""Partial files are cleared up only after the process that wrote them has ended."""

import subprocess
import sys

from cwduo.io.atomic import remove_leftovers, replacing


def test_a_file_that_is_being_written_is_not_a_leftover(tmp_path):
    with replacing(tmp_path / "result.json") as temporary:
        temporary.write_text("complete")
        remove_leftovers(tmp_path)
    assert (tmp_path / "result.json").read_text() == "complete"


def test_the_partial_file_of_a_dead_process_is_removed(tmp_path):
    script = (
        "import os, sys; from cwduo.io.atomic import replacing\n"
        "with replacing(sys.argv[1]) as temporary: temporary.touch(); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "result.json"], check=True)
    assert len(list(tmp_path.iterdir())) == 1
    remove_leftovers(tmp_path)
    assert not list(tmp_path.iterdir())
