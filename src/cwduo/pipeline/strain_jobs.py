"""Heterodyning in the workflow: a job for each stretch, and a merge for each detector.

The jobs add to the store, and leave Snakemake only a receipt. So nothing that Snakemake deletes or
redoes can cost stored data.
"""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cwduo import spans
from cwduo.errors import InputError
from cwduo.io.atomic import to_json, write_text
from cwduo.pipeline import cells
from cwduo.pipeline.earlier_stores import EARLIER, move_earlier_stores
from cwduo.pipeline.strain_plan import TIME_FILE, StretchPlan, download_slots
from cwduo.pulsars.lookup import as_ephemeris
from cwduo.records import from_plain, to_plain
from cwduo.strain import driver
from cwduo.strain.deleted import deleted_strain
from cwduo.strain.driver import Means, Request
from cwduo.strain.store.aliases import stored_keys
from cwduo.strain.store.holdings import Holdings
from cwduo.strain.store.records import Asked, Settings
from cwduo.strain.store.store import Store
from cwduo.strain.targets import as_target, holding_its_box
from cwduo.streams.choice import Choice

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Setting:
    """The ephemeris of each pulsar by its key, and the config's section heterodyne.

    `sources` are the catalogue and the list of glitches, which can open an ephemeris's phase.
    """

    pars: Mapping[str, str]
    options: Mapping[str, Any]
    sources: Sequence[str | None] = (None, None)

    @property
    def store(self) -> Path:
        return Path(self.options["store"]).expanduser()

    def request(self, span: tuple[float, float] | None) -> tuple[Request, dict[str, str]]:
        """For the pulsars that can be heterodyned over a GPS span; and why each other cannot."""
        options = self.options
        usable = []
        errors = {}
        for key, path in self.pars.items():
            try:
                usable.append(as_target(path, span, options["allow_unmodelled"], key))
            except InputError as error:
                remedy = "use --allow-unmodelled", "set heterodyne.allow_unmodelled"
                errors[key] = error.as_finding().replace(*remedy)
                logging.getLogger("cwduo").warning(errors[key])
        settings = Settings.asked(options["spacing"], options["require"], options["veto"])
        harmonics = sorted(options["harmonics"])
        return Request(self.store, usable, harmonics, settings, only_asked=True), errors


def _read(path: str | Path) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))


def _opened(request: Request, out: Path) -> Store:
    return driver.open_store(request, out.name, [request.store / EARLIER / out.name, out])


def _renamed(request: Request, keys: Mapping[str, str]) -> Request:
    """With each pulsar under the key that the store knows it by."""
    targets = [replace(each, key=keys.get(each.key, each.key)) for each in request.targets]
    return replace(request, targets=targets)


def opening_job(setting: Setting, receipt: Path) -> None:
    """Take into the store the streams that it lacks, before any job looks at what is left.

    Each job sees only its own stretch of time, so the spacings are settled here.
    """
    out = receipt.parents[1] / "heterodyned" / receipt.stem.partition("-")[0]
    move_earlier_stores(out.parent, setting.store)
    request = setting.request(None)[0]
    store = _opened(request, out)
    holdings = Holdings(store)
    keys = stored_keys([store], request.targets)
    top = request.harmonics[-1]
    time = _read(TIME_FILE)
    spacings = {}
    for target in _renamed(request, keys).targets:
        if time and setting.options["hold_boxes"]:
            target = replace(target, pulsar=as_ephemeris(target.pulsar, *setting.sources))
            target = holding_its_box(target, spans.tidy(time), request.settings.spacing, top)
        spacings[target.key] = holdings.of(target, top).spacing or target.spacing
    record = {"format_version": FORMAT_VERSION, "spacings": spacings, "keys": keys}
    write_text(receipt, to_json(record))


def heterodyne_job(values: Mapping[str, Any], setting: Setting, receipt: Path) -> None:
    plan = StretchPlan(**values)
    scratch = setting.options["scratch"]
    span = plan.window[0][0], plan.window[-1][1]
    request = replace(setting.request(span)[0], harmonics=plan.harmonics, channels=plan.channels)
    opened = _read(receipt.with_name(f"{plan.detector}-opened.txt"))
    spacings = opened["spacings"]
    request = _renamed(request, opened.get("keys", {}))
    targets = [replace(target, spacing=spacings.get(target.key)) for target in request.targets]
    request = replace(request, targets=targets)
    choice = Choice(window=tuple(map(tuple, plan.window)))
    store = driver.open_store(request, plan.detector, [], span)
    jobs = driver.plan(request, store, plan.strains, choice)
    share = 1e9 * scratch * max(plan.downloads(scratch), 1) / download_slots(scratch)
    means = Means(request.store / "scratch" / receipt.stem, share)
    problems = driver.add_strain(request, {plan.detector: store}, jobs, means)
    asked = driver.asked_of(request, store, plan.strains, choice)
    asked = [replace(item, harmonics=tuple(plan.harmonics)) for item in asked]
    record = {"format_version": FORMAT_VERSION, "asked": to_plain(asked), "problems": problems}
    write_text(receipt, to_json(record))


def _of_format_1(setting: Setting, out: Path, unresolved: Sequence[Any]) -> list[Asked]:
    store = Store(setting.store, out.name)
    found = list[Asked]()
    segments = Choice.of(segments=cells.segment_lists(setting.options["segments"])).time(out.name)
    for named, values in unresolved:
        for item in deleted_strain(store, named, (), Choice(*values)):
            found.append(replace(item, time=spans.within(spans.tidy(item.time), segments).tolist()))
    return found


def merge_job(
    receipts: Sequence[str],
    deleted: Sequence[Any],
    unresolved: Sequence[Any],
    setting: Setting,
    index: Path,
) -> None:
    """Write the streams of just the strain that is listed, and what became of each pulsar."""
    out = index.parent
    records = list(map(_read, receipts))
    asked = from_plain(list[Asked], [*deleted, *(a for r in records for a in r["asked"])])
    asked += _of_format_1(setting, out, unresolved) if unresolved else []
    stored = spans.union(unit.unit.spans for unit in Store(setting.store, out.name).units)
    time = spans.within(stored, spans.union(item.time for item in asked))
    request, errors = setting.request((time[0, 0], time[-1, 1]) if len(time) else None)
    store = _opened(request, out)
    keys = stored_keys([store], request.targets)
    outcomes, _ = driver.write_from_store(_renamed(request, keys), store, asked, out, ".hdf5")
    own_key = {stored_key: key for key, stored_key in keys.items()}

    pulsars: dict[str, Any] = {key: {"error": error} for key, error in errors.items()}
    for key, outcome in outcomes.items():
        lacking = [] if outcome.files else [f"{out}: there is no stream of this pulsar"]
        pulsars[own_key.get(key, key)] = {
            "files": outcome.files,
            "notes": outcome.skipped + outcome.failed or lacking,
        }
    sizes = {name: (out / name).stat().st_size for o in outcomes.values() for name in o.files}
    problems = list(dict.fromkeys(text for record in records for text in record["problems"]))
    record = {"pulsars": pulsars, "problems": problems, "sizes": sizes}
    write_text(index, to_json({"format_version": FORMAT_VERSION} | record))


def unfinished(receipts: Sequence[str]) -> list[str]:
    """What the jobs could not read. Their receipts are removed, so the next run tries again."""
    problems = []
    for path in receipts:
        if found := _read(path)["problems"]:
            problems += found
            Path(path).unlink()
    return list(dict.fromkeys(problems))
