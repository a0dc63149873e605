"""`cwduo inspect` describes each type of input in words, with units."""

import pytest
from support.pulsars import ISOLATED, TIGHT_BINARY

from cwduo.cli.main import main

SAMPLES = "1200000030 3e-25 4e-25\n1200000090 -3e-25 4e-25\n1200000150 0 0\n"


@pytest.mark.parametrize(
    ("name", "content", "phrases"),
    [
        ("a.par", ISOLATED, ["Ephemeris of J0412-3422", "f0 31.25317 Hz", "none (isolated)"]),
        ("b.par", TIGHT_BINARY, ["binary model DD"]),
        ("c.par", ISOLATED + "BINARY DD\n", ["timing model cannot be used", "needs A1"]),
        ("d.txt", SAMPLES, ["detector not stated", "|sample| 5e-25", "spacing 60.0 s", "1 zero,"]),
        ("e.txt", "1200000000 1200000100\n", ["Segment list", "duration 100.0 s"]),
        ("f.txt", "10 2e-23\n99 1e-23\n", ["10.0 to 99.0 Hz", "lowest ASD 1e-23"]),
        ("g.csv", "name,par\nJ1,x.par\n", ["Table with 1 row", "name J1, par x.par"]),
        ("h.lcf", "H H1 1200000000 64 /data/H-H1-1200000000-64.gwf\n", ["1 frame file"]),
        ("O3H1lines.csv", "15,0,0,1,1,0.1,0.1,a\n60,1,0,1,9,0.1,0.1,b\n", ["lines and combs 2"]),
        ("with_lines.txt", "10 2e-23\n99 1e-23\n", ["lowest ASD 1e-23"]),
    ],
    ids=[
        *("isolated", "binary", "bad orbit", "stream", "segments", "noise", "table", "frames"),
        *("lines", "noise with lines"),
    ],
)
def test_the_summary_states_what_was_read(name, content, phrases, write, capsys):
    assert main(["inspect", str(write(name, content))]) == 0
    summary = " ".join(capsys.readouterr().out.split())
    assert [phrase for phrase in phrases if phrase not in summary] == []
