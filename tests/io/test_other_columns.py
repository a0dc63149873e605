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
        ("start,end,utc", "{start},{end},2019-04-01 15:00:00"),
        ("utc,start,end", "2019-04-01 15:00:00.5 UTC,{start},{end}"),
        ("", "2019-04-01 15:00:00 2019-04-01 16:00:00 {start} {end}"),
        ("ifo,flag,state,start,end", "H1,READY,on,{start},{end}"),
        ("start_mjd,end_mjd,start,end", "58574.6,58574.7,{start},{end}"),
        ("start_unix,end_unix,start_gps,end_gps", "1554130800,1554134400,{start},{end}"),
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


def write_curves(write, heading, values):
    rows = (f"{frequency},{values}" for frequency in (20.5, 100, 900))
    return write("curves.csv", "\n".join([heading, *rows]) + "\n")


@pytest.mark.parametrize(
    "heading, values",
    [
        ("freq,asd_quantum,asd_total", "1e-25,5e-24"),
        ("freq,quantum noise,noise total", "1e-25,5e-24"),
        ("freq,seismic,quantum,sum", "1e-27,1e-24,5e-24"),
        ("freq,strain_err,strain", "1e-25,5e-24"),
        ("freq,psd,asd", "2.5e-47,5e-24"),
        ("", "5e-24,1e-24,1e-27"),
    ],
)
def test_the_total_is_found_among_noise_components(heading, values, write, caplog):
    assert read_noise_curve(write_curves(write, heading, values)).values == pytest.approx(5e-24)
    assert not caplog.records


@pytest.mark.parametrize(
    "heading, values",
    [("freq,asd_H1,asd_L1", "4e-24,5e-24"), ("", "1e-27,5e-24"), ("", "5e-24,3e-21,5e-24")],
)
def test_an_unclear_choice_of_noise_curve_gives_a_warning(heading, values, write, caplog):
    read_noise_curve(write_curves(write, heading, values))
    assert "several noise curves" in caplog.text


def test_rows_with_notes_of_different_lengths_are_never_dropped(write):
    (a, b), (c, d) = SPANS
    first, second = f"first long lock,{a},{b}\n", f"ok,{c},{d}\n"
    for text in (first + second, 2 * first + second):
        with pytest.raises(InputError, match=r"list\.csv, line"):
            read_segments(write("list.csv", text))
