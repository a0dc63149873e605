"""`search`, and the result that it returns."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from cwduo.caveats import Caveat
from cwduo.errors import InputError
from cwduo.inference import sampling
from cwduo.inference.likelihood import Likelihood
from cwduo.inference.priors import Priors
from cwduo.io.atomic import to_json, write_text
from cwduo.io.versions import check_version
from cwduo.limits import LARGE_TEXT_BYTES, POSTERIOR_SAMPLES
from cwduo.model import MODELS
from cwduo.pulsars.ephemeris import as_ephemeris
from cwduo.records import from_plain, to_plain
from cwduo.searches.result import Result
from cwduo.searches.targeted import wording
from cwduo.searches.targeted.find import find
from cwduo.searches.targeted.findings import FORMAT_VERSION, Drawn, Findings
from cwduo.simulation.draws import generator
from cwduo.streams.loading import Data, Par, as_streams
from cwduo.text import AnyPath, read_text

# Enough for smooth contours, and for a 95 % limit to 2 %.
USUAL_SAMPLES = 10_000


class SearchResult(Result):
    """What `search` found: the dictionary of `cwduo search --json`, with attributes."""

    _record: Findings

    def __init__(self, record: Findings, drawn: Drawn | None = None) -> None:
        super().__init__(record)
        self["settings"]["priors"], self._drawn = asdict(record.settings.priors), drawn

    def summary(self) -> str:
        return wording.search(self._record)

    def _model(self, name: str | None) -> str:
        models = self._record.models
        if name is None:
            return max(models, key=lambda key: models[key].ln_odds, default="general")
        if name not in (known := list(models) or ["general"]):
            raise InputError(f"these data measure the models {', '.join(known)}, not {name!r}")
        return name

    def samples(self, model: str | None = None, n: int = USUAL_SAMPLES, *, seed: int = 0) -> Any:
        """A DataFrame of independent draws from a model's posterior; by default the best one's."""
        import pandas as pd

        name, stored = self._model(model), self._record.likelihood
        if stored is None:
            raise InputError("this result was stored without its likelihood; search again")
        if not 1 <= n <= POSTERIOR_SAMPLES or seed < 0:
            raise InputError(f"n must be 1 to {POSTERIOR_SAMPLES}, and the seed not negative")
        likelihood = Likelihood(
            np.array(stored.pulls).view(complex).reshape(-1, 2, 2),
            np.array(stored.weights).reshape(-1, 2, 2, 2),
            np.array(stored.dof),
        )
        star, summary = MODELS[name], self._record.models.get(name)
        centre = star.pack(summary.estimate) if summary else np.full(6, np.pi / 4)
        priors, rng = self._record.settings.priors, generator(seed, name)
        table = pd.DataFrame(
            sampling.draw(star, likelihood, priors, int(n), centre, rng), columns=star.parameters
        )
        # With harmonic 1 alone, nothing is known of the other's amplitude.
        return table if summary else table.drop(columns=["H1", "H2"])

    def all_samples(self, n: int = USUAL_SAMPLES, *, seed: int = 0) -> Any:
        """The draws of every model in one DataFrame, with a `model` column."""
        import pandas as pd

        names = list(self._record.models) or ["general"]
        tables = {name: self.samples(name, n, seed=seed) for name in names}
        return pd.concat(tables, names=["model", None]).reset_index("model").reset_index(drop=True)

    def plot(self, path: AnyPath | None = None, *, model: str | None = None) -> Any:
        """A Figure of the corner plot beside the data and the checks; also written to `path`."""
        from cwduo.plotting import save
        from cwduo.searches.targeted.picture import overview

        name = self._model(model)
        figure = overview(self._record, self._drawn, name, self.samples(name))
        save(figure, [] if path is None else [path])
        return figure

    def save(self, path: AnyPath) -> None:
        """Write JSON from which `load` gives all of this again."""
        write_text(path, to_json({**self, "drawn": to_plain(self._drawn)}, indent=None))

    @classmethod
    def load(cls, path: AnyPath) -> "SearchResult":
        """Read what `save`, `cwduo search --out` or the workflow wrote."""
        try:
            stored = json.loads(read_text(path, LARGE_TEXT_BYTES))
            check_version(path, stored["format_version"], FORMAT_VERSION)
            if "error" in stored:
                raise InputError(f"{path}: that search failed: {stored['error']}")
            record = from_plain(Findings, stored)
            drawn = from_plain(Drawn, stored["drawn"]) if stored.get("drawn") else None
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise InputError(f"{Path(path)}: it is not a result of `search` ({error})") from None
        if "caveats" not in stored:
            record = replace(record, caveats=[Caveat("warning", text) for text in record.warnings])
        return cls(record, drawn)


def search(
    par: Par,
    data: Data | Sequence[Data],
    *,
    priors: Priors | None = None,
    distance: float | None = None,
    made_with: Par | Sequence[Par] | None = None,
    stage: str | None = None,
    free_glitch_phases: bool = False,
) -> SearchResult:
    """Search heterodyned data for one pulsar, at the phase of `par`.

    Each item of `data` is a Stream, a path, or a string "DETECTOR:HARMONIC:PATH". distance is in
    kpc; without it, that of the ephemeris is used. made_with and stage are as in `read_stream`.
    """
    pulsar, pieces = as_ephemeris(par), as_streams(data, made_with, stage)
    return SearchResult(
        *find(pulsar, pieces, priors, distance, free_glitch_phases=free_glitch_phases)
    )
