"""Segment lists and noise curves are read by their headings, and from among other columns."""

import pytest

from cwduo import InputError
from cwduo.io.columns import read_noise_curve, read_segments
from cwduo.streams.choice import Choice

SPANS = [[1238166018, 1238170549], [1238170954, 1238172929]]


@pytest.mark.parametrize(
    "heading, row",
    [
        ("duration,end,start", "{duration},{end},{start}"),
        ("# GPS stop (s)\tGPS start (s)", "{end}\t{start}"),
        ("start duration", "{start} {duration}"),
        ("", "{number} {start} {end}"),
        ("", "{start} {end} {duration} 1 0.5"),
        ("", "{start} {end} 7"),
        ("", "{start} {end} locked all night long"),
        ("ifo;start;end;flag", "H1;{start};{end};DMT-ANALYSIS_READY:1"),
    ],
)
def test_segments(heading, row, write):
    rows = (
        row.format(number=k, start=start, end=end, duration=end - start)
        for k, (start, end) in enumerate(SPANS)
    )
    assert read_segments(write("list.txt", "\n".join([heading, *rows]) + "\n")).tolist() == SPANS


def test_without_a_heading_a_duration_is_never_taken_for_a_start(write):
    for text in ("4531 1238170549\n", "4531 1238170549 1238166018\n"):
        with pytest.raises(InputError, match=r"list\.txt, line 1"):
            read_segments(write("list.txt", text))


def test_a_damaged_first_row_is_not_taken_for_a_column_of_text(write):
    text = "n/a,1238170549,4531\n1238170954,1238172929,1975\n"
    with pytest.raises(InputError, match="line 1: 'n/a' is not a number"):
        read_segments(write("list.txt", text))


def test_segment_lists_named_after_different_detectors_are_not_merged(write):
    lists = [
        write(f"o3a_{name}_times.dat", f"{start} {end}\n")
        for name, (start, end) in zip(("H1", "L1"), SPANS, strict=True)
    ]
    choice = Choice.of(segments=lists)
    assert [choice.time(name).tolist() for name in ("H1", "L1")] == [SPANS[:1], SPANS[1:]]
    choice.require_detectors_of_segments(["H1"])
    assert Choice.of(segments=lists[:1]).time("L1").tolist() == SPANS[:1]


@pytest.mark.parametrize(
    "heading, row",
    [
        ("", "{f} {asd} {psd}"),
        ("", "{k} {f} {asd}"),
        ("", "{f} {asd} 0.05"),
        ("freq,quantum,total", "{f},1e-24,{asd}"),
        ("asd frequency run", "{asd} {f} O3a"),
    ],
)
def test_noise_curves(heading, row, write):
    points = [(20.5, 4e-23), (100, 5e-24), (900, 7e-24)]
    rows = (row.format(k=k, f=f, asd=asd, psd=asd**2) for k, (f, asd) in enumerate(points))
    curve = read_noise_curve(write("curve.txt", "\n".join([heading, *rows]) + "\n"))
    assert list(zip(curve.frequencies, curve.values, strict=True)) == points
