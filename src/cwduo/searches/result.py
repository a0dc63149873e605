"""What every result is: a typed record, the dictionary of its JSON, and a file that loads again."""

import html
import json
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar, Self

from cwduo.errors import InputError
from cwduo.io.atomic import to_json
from cwduo.io.versions import check_version
from cwduo.limits import LARGE_TEXT_BYTES
from cwduo.records import (
    from_plain,
    not_finite,
    nulls_as_infinite,
    restore_not_finite,
    to_plain,
)
from cwduo.text import AnyPath, read_text

#: The name of a result inside its folder.
RESULT_FILE = "result.json"
FORMAT_VERSION = 1


class FailedSearch(InputError):
    """A stored result that says why its search could not be done."""

    def __init__(self, path: AnyPath, name: str, cause: str, is_left_out: bool) -> None:
        super().__init__(f"{path}: that search failed: {cause}")
        self.name = name
        self.cause = cause
        self.is_left_out = is_left_out


def as_json(result: dict[str, Any], indent: int | None = 2) -> str:
    """Strict JSON. What is not finite becomes null, and the key not_finite says what it was."""
    return to_json({**result, "not_finite": not_finite(dict(result))}, indent)


def read_stored(path: AnyPath) -> dict[str, Any]:
    """The JSON of any result, from its file or its folder, with its `kind`."""
    file = Path(path, RESULT_FILE) if Path(path).is_dir() else path
    text = read_text(file, LARGE_TEXT_BYTES)
    try:
        stored = json.loads(text)
        version = int(stored["format_version"])
        restore_not_finite(stored, stored.get("not_finite", []))
    except (ValueError, TypeError, LookupError) as error:
        raise InputError(f"{file}: it is not a result of a search ({error})") from None
    check_version(file, version, FORMAT_VERSION)
    if "error" in stored:
        raise FailedSearch(file, stored["pulsar"]["name"], stored["error"], "left_out" in stored)
    # The first two kinds were released before results named theirs.
    stored.setdefault("kind", "narrowband" if "box" in stored else "search")
    return dict(stored)


class Result(dict[str, Any], ABC):
    """Each key is also an attribute, whose value is typed.

    A kind of search gives its name, the type of its findings, and that of the data behind its
    picture, which are saved with it.
    """

    kind: ClassVar[str]
    _findings_type: ClassVar[type[Any]]
    _drawn_type: ClassVar[type[Any]]

    def __init__(self, record: Any, drawn: Any = None) -> None:
        super().__init__(kind=self.kind, **to_plain(record))
        self._record = record
        self._drawn = drawn
        self["warnings"] = self.warnings

    @property
    def warnings(self) -> list[str]:
        """The messages of the caveats."""
        return [caveat.message for caveat in self._record.caveats]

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

    def _json_with_drawn(self) -> str:
        return as_json({**self, "drawn": to_plain(self._drawn)}, indent=None)

    @classmethod
    def _of(cls, record: Any, drawn: Any) -> Self:
        result = cls.__new__(cls)
        Result.__init__(result, record, drawn)
        return result

    @classmethod
    def _upgraded(cls, stored: dict[str, Any]) -> dict[str, Any]:
        """Fill in what an earlier release did not store, where that can be known."""
        return stored

    @classmethod
    def _from_stored(cls, stored: dict[str, Any], path: AnyPath) -> Self:
        if stored["kind"] != cls.kind:
            raise InputError(f"{path}: it is a result of `{stored['kind']}`, not of `{cls.kind}`")
        try:
            drawn = from_plain(cls._drawn_type, stored["drawn"]) if stored.get("drawn") else None
            stored = cls._upgraded(stored)
            if "not_finite" not in stored:
                stored = nulls_as_infinite(cls._findings_type, stored)
            return cls._of(from_plain(cls._findings_type, stored), drawn)
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise InputError(f"{path}: it is not a result of `{cls.kind}` ({error})") from None

    @classmethod
    def load(cls, path: AnyPath) -> Self:
        """Read a result of this kind that any release wrote.

        Parameters
        ----------
        path
            What `save`, the command or the workflow wrote: a JSON file, or its folder.
        """
        return cls._from_stored(read_stored(path), path)
