"""Lists of instrumental lines are read as LALSuite's parser reads them."""

import numpy as np
import pytest
from lalpulsar.lineFileParser import LineFileParser

from cwduo import InputError
from cwduo.streams import line_lists as module
from cwduo.streams.line_lists import line_lists, read_lines

PREAMBLE = "# git repo: lines\n# git tag: {tag}\n# git hash: 0abc\n"
HEADING = "Frequency [Hz],Type (0:line; 1:comb),Offset [Hz],First, Last, Left, Right, Comments"
ROWS = [
    "17.1,0,0,1,1,0.002,0.003,calibration",
    "1.0,1,0.25,12,15,0.001,0.002,60 Hz timing comb",
    "5.0,2,0,10,20,0.01,0.01,scaling comb",
    "9.47,2,-0.3,3,7,0.02,0.04,scaling comb with offset",
    "120,0,0,1,2,0.1,0.1,line with two harmonics",
]
BAND = "505,3,0,1,1,10,10,violin modes"
O4_SEGMENTS = [f"{HEADING},Segments", *(f"{row},1368975618 1370000000" for row in ROWS)]


def all_bands(path):
    return np.array([band for comb in read_lines(path) for band in comb.bands(0, 1e4)])


def lal_bands(parser):
    return np.column_stack([parser.lines_left_side, parser.lines_right_side])


@pytest.mark.parametrize(
    ("name", "tag", "lines", "epoch"),
    [
        ("O3H1lines.csv", "v1", [HEADING, *ROWS], "O3"),
        ("lines.csv", "O3a_lines_v1_1", [HEADING, *ROWS], "O3"),
        ("lines_O4a_H1.csv", "v1", [HEADING, *ROWS], "O4"),
        ("lines.csv", "O4ab_lines_v1", [HEADING, *ROWS], "O4"),
        ("lines.csv", "v1", [HEADING, *ROWS, BAND], "O4"),
        ("lines.csv", "v1", O4_SEGMENTS, "O4"),
    ],
    ids=["O3 by name", "O3 by tag", "O4 by name", "O4 by tag", "O4 by band", "O4 by segments"],
)
def test_identified_lines_match_lalsuite(name, tag, lines, epoch, write, caplog):
    path = write(name, PREAMBLE.format(tag=tag) + "\n".join(lines) + "\n")
    parser = LineFileParser()
    parser.parse_identified_lines_csv(path, epoch)
    assert all_bands(path) == pytest.approx(lal_bands(parser), abs=1e-12)
    assert read_lines(path)[1].comment == "60 Hz timing comb"
    assert not caplog.records


def test_a_list_of_unknown_run_warns_only_if_the_convention_matters(write, caplog):
    read_lines(write("a.csv", "60,2,0,1,9,0.06,0.06,mains\n"))
    assert not caplog.records
    assert all_bands(write("b.csv", ROWS[2] + "\n"))[0] == pytest.approx([49.9, 50.1])
    assert "put the run in the file's name" in caplog.text


def test_unidentified_lines_match_lalsuite(write):
    rows = "Frequency [Hz], Comments\n10.125,unknown\n33,60 Hz sideband\n41.5,\n"
    path = write("unidentified.csv", PREAMBLE.format(tag="v1") + rows)
    parser = LineFileParser()
    parser.parse_unidentified_lines_csv(path)
    assert all_bands(path).tolist() == lal_bands(parser).tolist()
    assert read_lines(path)[1].comment == "60 Hz sideband"
    assert all_bands(write("commas.csv", "10,5;unknown\n")).tolist() == [[10.5, 10.5]]


def test_o1_columns_are_aligned_with_one_or_two_tabs(write):
    text = (
        "% H1 lines cleaning file\n"
        "41.5\t\t0\t0.0\t1\t1\t0.001\t0.002\t% Calibration line\n"
        "1041.500\t0\t0.0\t1\t1\t0.5\t0.5\t% Violin mode\n"
        "50.0\t\t2\t0.0\t2\t3\t0.1\t0.1\n"
    )
    path = write("O1LinesToBeCleaned_H1_v1.txt", text)
    expected = [[41.499, 41.502], [1041, 1042], [99.8, 100.2], [149.7, 150.3]]
    assert all_bands(path) == pytest.approx(np.array(expected))
    assert read_lines(path)[0].comment == "Calibration line"


@pytest.mark.parametrize(
    ("name", "detector"),
    [
        ("O1LinesToBeCleaned_H1_v1.txt", "H1"),
        ("O3L1lines_v1_2.csv", "L1"),
        ("O4abH1lines.csv", "H1"),
        ("O3V1lines_v1.csv", "V1"),
        ("lines_v1.csv", "V1"),
    ],
)
def test_a_version_in_a_name_is_not_taken_for_virgo(name, detector):
    assert line_lists([name]) == [(detector, name)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"60,0\n{ROWS[0]}\n", "line 1: the left width is empty"),
        (f"6O.0,line\n{ROWS[0]}\n", "line 1: the frequency is '6O.0'"),
        (f"{HEADING}\nsixty,line\n{ROWS[0]}\n", "line 2: the frequency is 'sixty'"),
        ("Frequency,Comments\nn/a,weak\n10.5,weak\n", "line 2: the frequency is 'n/a'"),
        (f"10.5,weak\n11.5,weak\n{ROWS[0]}\n", "line 3: .* separate files"),
        ("10.5,weak\n11.5,weak\n1 083.6,\n", "line 3: the frequency is '1 083.6'"),
        ("10,5;weak\n11,5;weak\n1.083,6;\n", "line 3: the frequency is '1.083,6'"),
        ("10 1e-23\n20 1e-23\n", "line 1: the type is 1e-23"),
        ("60,4,0,1,1,0.1,0.2\n", "line 1: the type is 4"),
    ],
)
def test_a_malformed_row_is_reported(text, message, write):
    with pytest.raises(InputError, match=message):
        read_lines(write("lines.csv", text))


def test_a_list_is_read_again_only_if_it_changed(write, monkeypatch):
    reads = []
    read_text = module.read_text
    monkeypatch.setattr(module, "read_text", lambda *args: reads.append(args) or read_text(*args))
    path = write("lines.csv", ROWS[0] + "\n")
    assert (len(read_lines(path)), len(read_lines(str(path))), len(reads)) == (1, 1, 1)
    path.write_text("\n".join(ROWS[:2]) + "\n")
    assert (len(read_lines(path)), len(reads)) == (2, 2)
