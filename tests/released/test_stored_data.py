"""The second promise, against what each released commit wrote. See support/released.py."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import released
from support.project import configure, run

import cwduo
from cwduo.io.tables import read_results
from cwduo.streams.loading import gather

STORED, SECOND, THIRD = (Path(__file__).parent / f"format_{k}" for k in (1, 2, 3))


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


@pytest.mark.parametrize("lacks", ["nothing", "its streams", "its store"])
def test_a_folder_of_format_2_opens_whole_and_grows_without_its_strain(today, tmp_path, lacks):
    pars, files, fresh = today
    whole = cwduo.heterodyne(pars, files, tmp_path / "whole").files
    out = shutil.copytree(SECOND / "store", tmp_path / "moved")
    for path in out.glob("*.hdf5") if lacks == "its streams" else ():
        path.unlink()
    if lacks == "its store":
        shutil.rmtree(out / ".store")
    assert cwduo.heterodyne(pars, files[:2], out).detectors[0].done_before == 2
    for path in fresh:
        assert cwduo.read_stream(out / path.name).data == pytest.approx(
            cwduo.read_stream(path).data, abs=1e-30
        )
    files[0].unlink(), files[1].unlink()
    assert not cwduo.heterodyne(pars, files[2], out).failed
    for path in whole:
        assert_alike(par_of(pars, path), out / path.name, path)
    if lacks != "its store":
        name = ".store/H1.sqlite"
        assert (out / name).read_bytes() == (SECOND / "store" / name).read_bytes()


def test_text_of_format_2_is_read(today):
    pars, _, fresh = today
    (path,) = [path for path in fresh if path.name == "J0412-3422_H1_2.hdf5"]
    assert_alike(pars / "tempo.par", SECOND / "text/J0412-3422_H1_2.txt.gz", path)


def test_the_store_of_a_project_moves_out_of_results_whole(tmp_path):
    project = shutil.copytree(SECOND / "project", tmp_path / "project")
    table = "results/tables/pulsars.tsv"
    before = read_results(project / table)
    assert "moved the store" in run(project, "results/provenance.json")
    shutil.rmtree(project / "results")
    run(project, table)
    after = read_results(project / table)
    assert set(before) <= set(after)
    # These phases are open, so the table now quotes a scan. The search's own numbers are the same.
    found = [cwduo.load_result(project / "results/pulsars" / name) for name in after.name]
    assert [result.two_f for result in found] == pytest.approx(before.two_f.tolist(), rel=1e-6)
    for key in ("h0", "c21"):
        limits = [result.upper_limits[key] for result in found]
        assert limits == pytest.approx(before[f"{key}_95"].tolist(), rel=1e-6)


def test_a_project_of_format_1_goes_on_without_its_strain(today, tmp_path):
    pars, _, fresh = today
    project = tmp_path / "project"
    shutil.copytree(STORED / "store", project / "results/heterodyned/H1")
    configure(project, {})
    (project / "config/pulsars.tsv").write_text(f"name\tpar\n*\t{pars}\n")
    (project / "config/data.tsv").write_text("pulsar\tfile\n*\tstrain*.hdf5\n")
    run(project, "results/provenance.json")
    shutil.rmtree(project / "results")
    run(project, "results/heterodyned/H1/index.json")
    for path in fresh:
        assert_alike(par_of(pars, path), project / "results/heterodyned/H1" / path.name, path)


def test_a_folder_of_format_3_opens_whole_and_grows_without_its_strain(today, tmp_path):
    pars, files, _ = today
    whole = cwduo.heterodyne(pars, files, tmp_path / "whole").files
    out = shutil.copytree(THIRD / "store", tmp_path / "moved")
    for path in [*out.glob("*.hdf5"), *files[:2]]:
        path.unlink()
    assert not cwduo.heterodyne(pars, files[2], out).failed
    for path in whole:
        assert_alike(par_of(pars, path), out / path.name, path)


def test_a_project_of_format_3_gives_its_own_table_again(tmp_path):
    results = THIRD / "project/results"
    cwduo.write_results_table(tmp_path / "t.tsv", results)
    before, after = read_results(results / "tables/pulsars.tsv"), read_results(tmp_path / "t.tsv")
    assert [*after][: before.shape[1]] == [*before]
    assert after.limit_from.tolist() == ["scan", "scan"]
    for column in ("h0_95", "c21_95", "p_value_after_trials", "narrowband_two_f"):
        assert after[column].tolist() == pytest.approx(before[column].tolist())
