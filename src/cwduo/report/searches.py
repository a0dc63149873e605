"""Access to what each search contributes to tables and manuscripts."""

from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from typing import Any, Protocol

from cwduo.documents import Cell, Column, Section
from cwduo.results.conclusion import Conclusion
from cwduo.searches.base import search_named


class Presenter(Protocol):
    """The contents of the module ``present.py`` in a search's folder."""

    #: The columns that the search adds to the table of results.
    COLUMNS: Mapping[str, Column]

    def cells(self, findings: Any, is_concluding: bool) -> Mapping[str, Cell]:
        """Return the search's cells for one pulsar.

        `is_concluding` says whether the row's main columns quote this search.
        """

    def sections(self, conclusions: Sequence[Conclusion]) -> Iterable[Section]:
        """Return the search's part of the manuscript, from the pulsars for which it ran."""


def presenter(search: str) -> Presenter:
    """Return the presentation module of the search with this name."""
    return import_module(f"{search_named(search).package}.present")  # type: ignore[return-value]


def title_of(search: str | None) -> str:
    """Return the name of a search as it reads in a sentence, such as "a narrowband search"."""
    return search_named(search or "").title
