"""Moving the heterodyned data of the first releases out of `results`."""

import shutil

from cwduo.pipeline.earlier_stores import has_earlier_stores, move_earlier_stores


def test_two_results_folders_with_the_same_file_names_lose_nothing_in_one_store(tmp_path):
    store = tmp_path / "store"
    contents = set()
    for project in ("first", "the second"):
        heterodyned = tmp_path / project
        (heterodyned / "H1/.stretches").mkdir(parents=True)
        for name in ("A_H1_2.hdf5", ".stretches/H1-0-1.sums"):
            contents.add(content := f"{name} of {project}")
            (heterodyned / "H1" / name).write_text(content)
        assert has_earlier_stores(heterodyned, store)
        move_earlier_stores(heterodyned, store)
        assert not has_earlier_stores(heterodyned, store)
        shutil.rmtree(heterodyned)
    assert {path.read_text() for path in store.rglob("*") if path.is_file()} == contents
    assert (store / "earlier/H1/A_H1_2.hdf5").read_text() == "A_H1_2.hdf5 of first"
