"""Heterodyning in the workflow: a job for each stretch, and a merge for each detector.

The jobs add to the detector's store, and leave Snakemake only a receipt. So nothing that Snakemake
deletes or redoes can cost stored data.
"""

import json
import logging
import shutil
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from cwduo.errors import InputError
from cwduo.io.atomic import to_json, write_text
from cwduo.pipeline.strain_plan import StretchPlan, download_slots
from cwduo.strain.archive.download import Scratch
from cwduo.strain.heterodyne import selection_of
from cwduo.strain.plan import Planner
from cwduo.strain.running import Runner
from cwduo.strain.store.database import FOLDER, Store, locked
from cwduo.strain.store.holdings import Holdings
from cwduo.strain.store.records import Settings, Target
from cwduo.strain.store.streams import write_streams
from cwduo.strain.store.takeover import take_over
from cwduo.strain.targets import as_target

FORMAT_VERSION = 1


def _targets(
    pars: Mapping[str, str], span: tuple[float, float], options: Mapping[str, Any]
) -> tuple[list[Target], dict[str, str]]:
    usable, errors = [], {}
    for key, path in pars.items():
        try:
            usable.append(as_target(path, span, options["allow_unmodelled"], key))
        except InputError as error:
            errors[key] = str(error).replace(
                "use --allow-unmodelled", "set heterodyne.allow_unmodelled"
            )
            logging.getLogger("cwduo").warning(errors[key])
    return usable, errors


def _opened(folder: Path, options: Mapping[str, Any]) -> Store:
    settings = Settings(options["spacing"], tuple(options["require"]), tuple(options["veto"]))
    return Store(folder, folder.name, settings)


def _read(path: str | Path) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))


def heterodyne_job(
    values: Mapping[str, Any],
    pars: Mapping[str, str],
    options: Mapping[str, Any],
    segments: Sequence[str],
    receipt: Path,
) -> None:
    plan = StretchPlan(**values)
    folder, strains = receipt.parents[1] / "heterodyned" / plan.detector, plan.strains
    selection = selection_of(plan.window[0], plan.window[1], segments)
    span = max(plan.start, selection.start), min(max(s.end for s in strains), selection.end)
    (targets, _), place = _targets(pars, span, options), folder / FOLDER / f"scratch-{receipt.stem}"
    with closing(_opened(folder, options)) as store:
        with locked(folder):
            take_over(store, targets, options["harmonics"])
        bands = [(target, k) for target in targets for k in sorted(options["harmonics"])]
        jobs = [
            job for job in Planner(Holdings(store), bands, selection).jobs(strains) if job.tasks
        ]
        share = 1e9 * options["scratch"] / download_slots(options["scratch"])
        scratch = Scratch(place, share, (job.strain.name for job in jobs))
        runner = Runner({plan.detector: store}, scratch, ())
        runner.run(jobs, 1, lambda files: None)
    shutil.rmtree(place, ignore_errors=True)
    record = {"format_version": FORMAT_VERSION, "span": span, "problems": runner.problems}
    write_text(receipt, to_json(record))


def merge_job(
    receipts: Sequence[str], pars: Mapping[str, str], options: Mapping[str, Any], index: Path
) -> None:
    """Write the streams, and an index of what became of each pulsar."""
    records = list(map(_read, receipts))
    with locked(index.parent), closing(_opened(index.parent, options)) as store:
        times = [time for record in records for time in record["span"]]
        times += [end for _, unit in store.units().values() for end in unit.spans[[0, -1], [0, 1]]]
        targets, errors = _targets(
            pars, (min(times, default=1e9), max(times, default=1e9)), options
        )
        take_over(store, targets, options["harmonics"])
        outcomes = write_streams(Holdings(store), targets, sorted(options["harmonics"]), ".hdf5")
    pulsars: dict[str, Any] = {key: {"error": error} for key, error in errors.items()}
    for key, outcome in outcomes.items():
        lacking = [] if outcome.files else [f"{index.parent}: there is no stream of this pulsar"]
        pulsars[key] = {
            "files": outcome.files,
            "notes": outcome.skipped + outcome.failed or lacking,
        }
    problems = list(dict.fromkeys(text for record in records for text in record["problems"]))
    write_text(
        index, to_json({"format_version": FORMAT_VERSION, "pulsars": pulsars, "problems": problems})
    )


def unfinished(receipts: Sequence[str]) -> list[str]:
    """What the jobs could not read. Their receipts are removed, so the next run tries again."""
    problems = []
    for path in receipts:
        if found := _read(path)["problems"]:
            problems += found
            Path(path).unlink()
    return list(dict.fromkeys(problems))
