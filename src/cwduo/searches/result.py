"""A result that is both a typed record and the dictionary of its JSON."""

import html
from abc import ABC, abstractmethod
from typing import Any

from cwduo.records import to_plain


class Result(dict[str, Any], ABC):
    """Each key is also an attribute, whose value is typed."""

    def __init__(self, record: Any) -> None:
        super().__init__(to_plain(record))
        self._record = record

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._record.__dataclass_fields__:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        return getattr(self._record, name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._record.__dataclass_fields__]

    @abstractmethod
    def summary(self) -> str:
        """The result in words, as the command prints it."""

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.summary())}</pre>"

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(self.summary())
