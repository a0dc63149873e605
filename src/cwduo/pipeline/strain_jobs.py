"""The heterodyning jobs of the workflow.

For each detector, one job opens the store, which is the permanent on-disk collection of heterodyned
data. One job for each chunk of strain then adds to it. Finally a merge job writes each pulsar's
streams (the data of one detector at one harmonic) from the store, with an index of those files.

The only output of a chunk's job that Snakemake knows is a small JSON receipt, so no stored data are
lost when Snakemake deletes an output or reruns a job.

Each row of the project's data table names strain files. Users may delete those files once they are
heterodyned, and the stored data of such "deleted strain" are used for as long as a row names it.
"""

import json
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cwduo import spans
from cwduo.errors import InputError
from cwduo.harmonics import harmonic_label
from cwduo.io.atomic import to_json, write_text
from cwduo.pipeline import cells
from cwduo.pipeline.earlier_stores import EARLIER, move_earlier_stores
from cwduo.pipeline.strain_plan import TIME_FILE, ChunkPlan, download_slots
from cwduo.pulsars.lookup import as_ephemeris
from cwduo.pulsars.rmodes import RModeRange, harmonics_to_heterodyne
from cwduo.records import from_plain, to_plain
from cwduo.strain import driver
from cwduo.strain.deleted import deleted_strain
from cwduo.strain.driver import Request, Resources
from cwduo.strain.store.aliases import stored_keys
from cwduo.strain.store.records import RequestedStrain, Settings
from cwduo.strain.store.selection import UnitSelector
from cwduo.strain.store.store import Store
from cwduo.strain.targets import as_target, with_search_bandwidth
from cwduo.streams.choice import Choice

#: The version of the receipts and of the index.
FORMAT_VERSION = 1


@dataclass(frozen=True)
class HeterodyneSetup:
    """The path of each pulsar's ephemeris by its key, and the config's section `heterodyne`.

    A key is the name of a pulsar's folder. `sources` are the paths of the catalogue and of the
    glitch list. A listed glitch can widen the frequency range that a pulsar's heterodyned data must
    cover. For each pulsar with an r-mode search, `rmode` has the ranges of the coefficients A and B
    that set the mode's frequency.
    """

    pars: Mapping[str, str]
    options: Mapping[str, Any]
    sources: Sequence[str | None] = (None, None)
    rmode: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    @property
    def store(self) -> Path:
        return Path(self.options["store"]).expanduser()

    def request(self, span: tuple[float, float] | None) -> tuple[Request, dict[str, str]]:
        """Return a request for the pulsars usable over a GPS span, and the others' errors."""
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
        settings = Settings.from_options(options["spacing"], options["require"], options["veto"])
        harmonics = sorted(options["harmonics"])
        subbands = {}
        for index, target in enumerate(usable):
            if (bounds := self.rmode.get(target.key)) is not None:
                with suppress(InputError):  # the r-mode search meets it too, and reports it
                    pulsar, ranges = target.pulsar, RModeRange(**bounds)
                    subbands[index] = harmonics_to_heterodyne(pulsar.f0, ranges, pulsar.source)
        request = Request(self.store, usable, harmonics, settings, (), True, subbands)
        return request, errors


def _read_json(path: str | Path) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))


def _open_store(request: Request, out: Path) -> Store:
    return driver.open_store(request, out.name, [request.store / EARLIER / out.name, out])


def _with_store_keys(request: Request, keys: Mapping[str, str]) -> Request:
    """Return the request with each pulsar under the key that the store uses for it."""
    targets = [replace(target, key=keys.get(target.key, target.key)) for target in request.targets]
    return replace(request, targets=targets)


def open_store_job(setup: HeterodyneSetup, receipt: Path) -> None:
    """Import any heterodyned files that the store lacks, and choose each pulsar's sample spacing.

    This runs before the heterodyning jobs, which each see only one chunk of time. With the setting
    `hold_boxes`, a spacing is shortened until the band contains the range that the pulsar's timing
    uncertainties need. The `receipt` is results/stretches/DETECTOR-opened.txt, and holds JSON.
    """
    out = receipt.parents[1] / "heterodyned" / receipt.stem.partition("-")[0]
    move_earlier_stores(out.parent, setup.store)
    request = setup.request(None)[0]
    store = _open_store(request, out)
    selector = UnitSelector(store)
    keys = stored_keys([store], request.targets)
    highest_harmonic = request.harmonics[-1]
    time = _read_json(TIME_FILE)
    spacings = {}
    for target in _with_store_keys(request, keys).targets:
        if time and setup.options["hold_boxes"]:
            target = replace(target, pulsar=as_ephemeris(target.pulsar, *setup.sources))
            target = with_search_bandwidth(
                target, spans.coalesce(time), request.settings.spacing, highest_harmonic
            )
        spacings[target.key] = selector.select(target, highest_harmonic).spacing or target.spacing
    record = {"format_version": FORMAT_VERSION, "spacings": spacings, "keys": keys}
    write_text(receipt, to_json(record))


def heterodyne_job(values: Mapping[str, Any], setup: HeterodyneSetup, receipt: Path) -> None:
    """Heterodyne one chunk into the store. `values` are the fields of its ChunkPlan.

    The `receipt` records the strain that the data table selects in this chunk (`asked`), and the
    files that could not be read (`problems`).
    """
    plan = ChunkPlan(**values)
    scratch = setup.options["scratch"]
    span = plan.window[0][0], plan.window[-1][1]
    request = replace(setup.request(span)[0], harmonics=plan.harmonics, channels=plan.channels)
    opened = _read_json(receipt.with_name(f"{plan.detector}-opened.txt"))
    spacings = opened["spacings"]
    request = _with_store_keys(request, opened.get("keys", {}))
    targets = [replace(target, spacing=spacings.get(target.key)) for target in request.targets]
    request = replace(request, targets=targets)
    choice = Choice(window=tuple(map(tuple, plan.window)))
    store = driver.open_store(request, plan.detector, [], span)
    jobs = driver.plan(request, store, plan.strains, choice)
    scratch_bytes = 1e9 * scratch * max(plan.n_download_slots(scratch), 1) / download_slots(scratch)
    resources = Resources(request.store / "scratch" / receipt.stem, scratch_bytes)
    problems = driver.add_strain(request, {plan.detector: store}, jobs, resources)
    asked = driver.requested_strain(request, store, plan.strains, choice)
    asked = [replace(item, harmonics=tuple(plan.harmonics)) for item in asked]
    record = {"format_version": FORMAT_VERSION, "asked": to_plain(asked), "problems": problems}
    write_text(receipt, to_json(record))


def _requests_in_format_1(
    setup: HeterodyneSetup, out: Path, unresolved: Sequence[Any]
) -> list[RequestedStrain]:
    """Look up the deleted strain that rows name, among data in the store's earliest layout."""
    store = Store(setup.store, out.name)
    requests = list[RequestedStrain]()
    segments = Choice.of(segments=cells.segment_lists(setup.options["segments"])).time(out.name)
    for pattern, values in unresolved:
        for item in deleted_strain(store, pattern, (), Choice(*values)):
            requests.append(
                replace(item, time=spans.intersection(spans.coalesce(item.time), segments).tolist())
            )
    return requests


def merge_job(
    receipts: Sequence[str],
    deleted: Sequence[Any],
    unresolved: Sequence[Any],
    setup: HeterodyneSetup,
    index: Path,
) -> None:
    """Write one detector's heterodyned files from the store, and an index of them by pulsar.

    The files contain only the strain that the data table selects: that in the jobs' `receipts`, the
    `deleted` strain that the store knows, and the `unresolved` (path, selection) pairs of rows that
    may name deleted strain of an earlier release.
    """
    out = index.parent
    records = list(map(_read_json, receipts))
    asked = from_plain(list[RequestedStrain], [*deleted, *(a for r in records for a in r["asked"])])
    asked += _requests_in_format_1(setup, out, unresolved) if unresolved else []
    stored = spans.union(unit.unit.spans for unit in Store(setup.store, out.name).units)
    time = spans.intersection(stored, spans.union(item.time for item in asked))
    request, errors = setup.request((time[0, 0], time[-1, 1]) if len(time) else None)
    store = _open_store(request, out)
    keys = stored_keys([store], request.targets)
    request = _with_store_keys(request, keys)
    # All strain that a row selects serves the r-mode search, whichever harmonic the row names.
    subbands = request.subband_harmonics
    asked = [replace(item, harmonics=(*item.harmonics, *subbands)) for item in asked]
    outcomes, _ = driver.write_from_store(request, store, asked, out, ".hdf5")
    subband_labels = {
        target.stream_file(out.name, harmonic, ".hdf5"): harmonic_label(harmonic)
        for target, harmonic in request.bands
        if harmonic not in request.harmonics
    }
    table_keys = {stored_key: key for key, stored_key in keys.items()}

    pulsars: dict[str, Any] = {key: {"error": error} for key, error in errors.items()}
    for key, outcome in outcomes.items():
        missing = [] if outcome.files else [f"{out}: there is no stream of this pulsar"]
        pulsars[table_keys.get(key, key)] = {
            "files": [name for name in outcome.files if name not in subband_labels],
            "subbands": {subband_labels[x]: x for x in outcome.files if x in subband_labels},
            "notes": outcome.skipped + outcome.failed or missing,
        }
    sizes = {name: (out / name).stat().st_size for o in outcomes.values() for name in o.files}
    problems = list(dict.fromkeys(text for record in records for text in record["problems"]))
    record = {"pulsars": pulsars, "problems": problems, "sizes": sizes}
    write_text(index, to_json({"format_version": FORMAT_VERSION} | record))


def unfinished(receipts: Sequence[str]) -> list[str]:
    """Return the jobs' read errors, and delete their receipts so that the next run retries."""
    problems = []
    for path in receipts:
        if messages := _read_json(path)["problems"]:
            problems += messages
            Path(path).unlink()
    return list(dict.fromkeys(problems))
