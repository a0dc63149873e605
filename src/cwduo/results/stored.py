"""The base class of all results, and the JSON files in which they are saved."""

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self, get_type_hints

from cwduo.enums import TextEnum
from cwduo.errors import InputError
from cwduo.io.atomic import to_json, write_text
from cwduo.io.versions import check_version
from cwduo.limits import LARGE_TEXT_BYTES
from cwduo.records import (
    from_plain,
    not_finite,
    nulls_as_infinite,
    restore_not_finite,
    to_plain,
)
from cwduo.results.files import FIGURE_FORMATS, FORMAT_VERSION, RESULT_FILE
from cwduo.results.migration import Stored, migrated
from cwduo.streams.protection import require_safe_outputs, require_same_result_type
from cwduo.text import AnyPath, as_path, read_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_field_types: Any = cache(get_type_hints)


class FailedSearch(InputError):
    """Raised on reading a file that records why a search could not be done."""

    def __init__(self, path: AnyPath, stored: Stored) -> None:
        super().__init__(f"{path}: that search failed: {stored['error']}")
        self.name: str = stored["pulsar"]["name"]
        self.cause: str = stored["error"]
        self.is_left_out = "left_out" in stored
        self.kind: str | None = stored.get("kind")


def as_json(result: Mapping[str, object], indent: int | None = 2) -> str:
    """Serialise a result as strict JSON.

    A NaN or an infinity becomes null, and the key `not_finite` records what it was.
    """
    return to_json({**result, "not_finite": not_finite(dict(result))}, indent)


def read_stored(path: AnyPath) -> Stored:
    """Read the JSON of any result from its file or its folder. Its type is under the key `kind`."""
    file = Path(path, RESULT_FILE) if Path(as_path(path, "the result")).is_dir() else path
    text = read_text(file, LARGE_TEXT_BYTES)
    try:
        stored = json.loads(text)
        version = int(stored["format_version"])
        restore_not_finite(stored, stored.get("not_finite", []))
        failure = FailedSearch(file, stored) if "error" in stored else None
    except (ValueError, TypeError, LookupError) as error:
        raise InputError(f"{file}: it is not a result of a search ({error})") from None
    check_version(file, version, FORMAT_VERSION)
    if failure:
        raise failure
    # The first two searches were released before results stored their type. The targeted search's
    # type is "search".
    stored.setdefault("kind", "narrowband" if "box" in stored else "search")
    return dict(stored)


class Result(dict[str, Any], ABC):
    """A result: the dictionary of its JSON, in which each key is also a typed attribute.

    Only the dictionary is stored and the attributes are read from it, so the two cannot differ.
    """

    #: The name of the command that makes this type of result.
    kind: ClassVar[str]
    #: The dataclasses of the result's fields (its "findings"), and of the data drawn in its figure.
    _findings_type: ClassVar[type[Any]]
    _drawn_type: ClassVar[type[Any]]
    #: The files that are saved beside result.json in a folder. The figure comes first.
    _files: ClassVar[tuple[str, ...]]
    _drawn: Any

    def __init__(self, record: Any, drawn: Any = None) -> None:
        super().__init__(kind=self.kind, **to_plain(record))
        self["warnings"] = [caveat.message for caveat in record.caveats]
        self._drawn = drawn

    @classmethod
    def from_findings(cls, findings: Any, drawn: Any) -> Self:
        """Wrap the record of a search and the data behind its figure."""
        return cls(findings, drawn)

    @property
    def warnings(self) -> list[str]:
        """The messages of the caveats."""
        return self["warnings"]

    @property
    def drawn(self) -> Any:
        """The data behind the figure, or None if the result was stored without them."""
        return self._drawn

    @property
    def findings(self) -> Any:
        """All attributes, as one frozen record."""
        return from_plain(self._findings_type, dict(self))

    if not TYPE_CHECKING:  # a type checker would otherwise accept any attribute name

        def __getattr__(self, name: str) -> Any:
            types = _field_types(self._findings_type)
            if name not in types or name not in self:
                raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
            value = from_plain(types[name], self[name])
            return value.value if isinstance(value, TextEnum) else value

        def __setattr__(self, name: str, value: Any) -> None:
            if name in self:
                self[name] = to_plain(value)
            else:
                super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *_field_types(self._findings_type)]

    def summary(self) -> str:
        """Return the result as text, as the command prints it."""
        return self.summary_of(self.findings)

    @staticmethod
    @abstractmethod
    def summary_of(findings: Any, /) -> str:
        """Return the text of `summary` for a record of findings."""

    @abstractmethod
    def _figure(self) -> "Figure":
        """Draw the figure of the result."""

    def text_files(self) -> dict[str, str]:
        """Return the content of the text files that accompany the result, such as best.par."""
        return {}

    def _repr_html_(self) -> str:
        import html

        return f"<pre>{html.escape(self.summary())}</pre>"

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(self.summary())

    def _saved(self, figure: "Figure", path: AnyPath | None) -> "Figure":
        """Write a figure to `path`, if one is given, and return the figure."""
        from cwduo.plotting import save

        if path is not None:
            suffix = Path(as_path(path, "the plot")).suffix.lower()
            supported = figure.canvas.get_supported_filetypes()
            if suffix not in FIGURE_FORMATS and suffix.lstrip(".") not in supported:
                raise InputError(f"{path}: the name of a plot must end in .png, .pdf or .svg")
        save(figure, [] if path is None else [path])
        return figure

    def plot(self, path: AnyPath | None = None) -> "Figure":
        """Draw the result, and return the matplotlib Figure.

        Parameters
        ----------
        path
            A .png, .pdf or .svg file to which the figure is also written.
        """
        if self._drawn is None:
            raise InputError("this result was stored without the data of its figure; search again")
        return self._saved(self._figure(), path)

    @classmethod
    def _is_file_name(cls, name: str) -> bool:
        """Return whether an output path that is not an existing folder names a single file."""
        return name.lower().endswith(".json")

    @classmethod
    def files_for(cls, path: AnyPath, is_folder: bool = False) -> list[Path]:
        """Return the files that saving to a path writes, with the JSON file first.

        Parameters
        ----------
        path
            A .json file, or a folder.
        is_folder
            Take the path as a folder, whatever its name.
        """
        name = os.fspath(as_path(path, "the output"))
        is_folder = is_folder or os.path.isdir(name) or name.endswith(os.sep)
        if not is_folder and cls._is_file_name(name):
            return [Path(name)]
        return [Path(name, file) for file in (RESULT_FILE, *cls._files)]

    @classmethod
    def check_output(cls, path: AnyPath | None, inputs: Sequence[AnyPath] = ()) -> None:
        """Refuse to save where that would replace an input, or a result of another type.

        Parameters
        ----------
        path
            As in `save`. None is accepted.
        inputs
            The files that must not be overwritten.
        """
        files = [] if path is None else cls.files_for(path)
        require_safe_outputs(files, inputs)
        require_same_result_type(files, cls.kind)

    def _json(self) -> str:
        """Return the content of the saved file."""
        return as_json({**self, "drawn": to_plain(self._drawn)}, indent=None)

    def save(self, path: AnyPath | None = None, folder: AnyPath | None = None) -> None:
        """Write the result, so that `load` restores all of it.

        Parameters
        ----------
        path
            A .json file, or a folder that receives result.json. A result that still holds the data
            behind its figure also writes the figure there, and any text files such as best.par.
        folder
            A folder, whatever its name. It is created if necessary.
        """
        if (target := folder if path is None else path) is None or None not in (path, folder):
            raise InputError("give either a path or a folder to save to")
        result_file, *other_files = self.files_for(target, is_folder=path is None)
        write_text(result_file, self._json())
        if other_files and self._drawn is not None:
            for name, text in self.text_files().items():
                write_text(result_file.with_name(name), text)
            self.plot(other_files[0])

    @classmethod
    def _upgraded(cls, stored: Stored) -> Stored:
        """Add the fields of this type of result that an earlier release did not store."""
        return stored

    @classmethod
    def from_stored(cls, stored: Stored, path: AnyPath) -> Self:
        """Build the result from its JSON.

        Parameters
        ----------
        stored
            The content of a result file of this type, from any release.
        path
            The name of that file, for error messages.
        """
        try:
            drawn = from_plain(cls._drawn_type, stored["drawn"]) if stored.get("drawn") else None
            stored = cls._upgraded(migrated(stored))
            if "not_finite" not in stored:
                stored = nulls_as_infinite(cls._findings_type, stored)
            return cls.from_findings(from_plain(cls._findings_type, stored), drawn)
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise InputError(f"{path}: it is not a result of `{cls.kind}` ({error})") from None

    @classmethod
    def load(cls, path: AnyPath) -> Self:
        """Read a result of this type that any release wrote.

        Parameters
        ----------
        path
            The JSON file that `save`, the command or the workflow wrote, or its folder.
        """
        stored = read_stored(path)
        if stored["kind"] != cls.kind:
            raise InputError(f"{path}: it is a result of `{stored['kind']}`, not of `{cls.kind}`")
        return cls.from_stored(stored, path)
