"""Arguments and output handling that several commands share.

Slow imports are made inside functions, so that --help appears at once.
"""

import argparse
import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cwduo
from cwduo.errors import InputError
from cwduo.options import Options
from cwduo.results.files import FIGURE_FORMATS
from cwduo.searches.base import all_searches
from cwduo.text import printable

if TYPE_CHECKING:
    from cwduo.results.stored import Result

# The pattern of the values of each flag that takes several. Matching them by their form lets a
# positional argument, such as a strain file, follow the flag.
_VALUE_PATTERNS = {
    "--detector": r"[A-Za-z][0-9](?:,[A-Za-z][0-9])*,?",
    "--run": r"[OoSs][0-9](?:[A-Da-d]|GK)?,?",
    "--harmonic": r"[0-9]+(?:[./][0-9]+)?,?",
    "--require": r"[A-Z0-9]+(?:_[A-Z0-9]+)+",
    "--veto": r"[A-Z0-9]+(?:_[A-Z0-9]+)+",
    "--segments": r"[A-Z][0-9]:.+",
    "--par": r".+\.(?:par|gro)|(?:atnf|injections):.+",
} | {
    declared.flag(name): "|".join(declared.choices)
    for search in all_searches()
    for name, declared in search.options.declared().items()
    if declared.form == "words"
}


_TABLE_FORMATS = (".tsv", ".ecsv", ".tex", ".html")
# File extensions that --out refuses, because the user probably meant --plot or --samples.
_NEITHER_RESULT_NOR_TABLE = (
    *FIGURE_FORMATS,
    ".csv",
    ".hdf5",
    ".h5",
    ".par",
    ".gz",
    ".xlsx",
    ".npz",
)
# The argparse settings for each type of value (`Option.form`) that a search's option can have.
_PARSING: dict[str, dict[str, Any]] = {
    "number": {"type": float},
    "integer": {"type": int},
    "pair": {"type": float, "nargs": 2, "metavar": ("MEAN", "SIGMA")},
    "words": {"action": "append"},
    "texts": {"action": "extend", "nargs": "+"},
    "path": {},
    "time": {},
}


def _is_value_of(flag: str, word: str) -> bool:
    """Return whether `word` has the form of a further value of `flag`."""
    # A file or folder that is named after a pulsar may be the positional strain argument.
    if flag == "--par" and re.fullmatch(r"[JB][0-9]{4}[+-][0-9]{2,4}[A-Za-z]{0,2}", word):
        return not Path(word).exists()
    return bool(re.fullmatch(_VALUE_PATTERNS[flag], word))


def expand_repeated_flags(words: Sequence[str]) -> list[str]:
    """Expand `--detector H1 L1` to `--detector H1 --detector L1`, and likewise for other flags."""
    expanded: list[str] = []
    flag = None
    for word in words:
        if word.startswith("--"):
            flag = word.partition("=")[0]
        elif flag in _VALUE_PATTERNS and expanded[-1] != flag:
            if flag and _is_value_of(flag, word):
                expanded.append(flag)
            else:
                flag = None
        expanded.append(word)
    return expanded


class _Once(argparse.Action):
    """Refuse two different values for one option. Argparse would silently drop the first."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        given = vars(namespace).setdefault("given", {})
        # Comparing the text makes a NaN equal to itself.
        if repr(given.setdefault(self.dest, values)) != repr(values):
            parser.error(f"{flag} is given twice, and takes only one value")
        setattr(namespace, self.dest, values)


def _spacing_from_rate(text: str) -> float:
    try:
        return float(1 / Fraction(text))
    except (ValueError, ArithmeticError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a rate such as 4 or 1/60") from None


def size_in_bytes(text: str) -> float:
    """Parse a disk size such as 2GB. A bare number is in GB if it is small, or else in bytes."""
    match = re.fullmatch(r"\s*([0-9.]+(?:e\+?[0-9]+)?)\s*(?:([kmgt])(i?))?(b?)\s*", text.lower())
    try:
        size, prefix, binary, unit = (match or re.match("", "")).groups()  # type: ignore[union-attr]
        if not (prefix or unit):  # a size under 10 kB or over 10 TB is implausible
            return float(size) * (1e9 if float(size) < 1e4 else 1)
        return float(size) * (1024 if binary else 1000) ** " kmgt".index(prefix or " ")
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 2GB or 500MB") from None


def command(commands: Any, name: str, summary: str, example: str) -> argparse.ArgumentParser:
    """Add the parser of one command, with its one-line summary and an example."""
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example:\n  cwduo {name} {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        # An abbreviation would stop working as soon as a later option shared its start.
        allow_abbrev=False,
    )
    parser._negative_number_matcher = re.compile(r"-\.?[0-9]")  # so that -1e-3 is a value
    parser.register("action", None, _Once)
    return parser


def many(parser: Any, flag: str, metavar: str, help: str, **options: Any) -> None:
    """Add a flag that can be given several times."""
    parser.add_argument(flag, action="append", default=[], metavar=metavar, help=help, **options)


def add_json(parser: Any) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def add_cores(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cores", type=int, metavar="N", help="number of threads; default: all cores"
    )


def add_catalogue(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--catalogue",
        metavar="FILE",
        help="the ATNF catalogue, as psrcat.db or its tarball; default: download the current one",
    )


def _add_glitches(parser: argparse.ArgumentParser) -> None:
    meaning = "glitches in addition to the catalogue's: Jodrell Bank's table as HTML, CSV or TSV"
    parser.add_argument("--glitches", metavar="FILE", help=meaning)


def add_pulsar_to_search(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that give a search one or more ephemerides of its pulsar."""
    meaning = (
        "the pulsar's .par file or catalogue name; if you give several, the one with the smallest "
        "phase uncertainty is used"
    )
    many(parser, "--par", "FILE", meaning, required=True)
    add_catalogue(parser)
    _add_glitches(parser)


def add_pulsar(parser: argparse.ArgumentParser, *, distance: bool) -> None:
    """Add the arguments of a command that takes exactly one ephemeris."""
    parser.add_argument(
        "--par", required=True, metavar="FILE", help="the pulsar's .par file or catalogue name"
    )
    add_catalogue(parser)
    if distance:
        parser.add_argument(
            "--distance",
            type=float,
            metavar="KPC",
            help="distance to the pulsar; default: from DIST or PX in the ephemeris",
        )


def add_pulsars(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of a command that takes a list of pulsars."""
    meaning = (
        "a .par file, a folder of them, a pulsar's name, a file of names, atnf:all for the whole "
        "catalogue, or injections:O3 for a run's hardware injections"
    )
    many(parser, "--par", "PATH", meaning, required=True)
    add_catalogue(parser)
    _add_glitches(parser)


def add_results(parser: argparse.ArgumentParser) -> None:
    meaning = "a search's result as JSON, or a folder of them, such as a project's results"
    parser.add_argument("results", nargs="+", metavar="RESULT", help=meaning)


def add_output(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of a command that writes streams (heterodyned data)."""
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write to")
    meaning = "multiples of the spin frequency, such as 2, 1.5 or 4/3; default: 1 and 2"
    parser.add_argument(
        "--format", choices=("hdf5", "text"), default="hdf5", help="file format; default: hdf5"
    )
    many(parser, "--harmonic", "RATIO", meaning, dest="harmonics")
    rate = parser.add_mutually_exclusive_group()
    rate.add_argument("--spacing", type=float, metavar="S", help="sample spacing in s; default: 60")
    rate.add_argument(
        "--rate",
        type=_spacing_from_rate,
        dest="spacing",
        metavar="HZ",
        help="sample rate in Hz, such as 1/60, in place of --spacing",
    )


#: The arguments that `add_choice` adds, as the Python functions name them.
CHOICE = ("start", "end", "run", "detectors", "segments")


def add_choice(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that select data by time and detector."""
    group = parser.add_argument_group("choosing data", "a TIME is GPS, an MJD or a UTC date")
    group.add_argument("--start", metavar="TIME", help="use only data from this time on")
    group.add_argument("--end", metavar="TIME", help="use only data before this time")
    many(group, "--run", "NAME", "observing runs, such as O3a")
    many(
        group,
        "--detector",
        "DET",
        "detectors to use; default: all that have data",
        dest="detectors",
    )
    many(group, "--segments", "[DET:]FILE", "use only the times in this GPS segment list")


def add_data(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that give a search its heterodyned data."""
    parser.add_argument(
        "--data",
        action="extend",
        nargs="+",
        required=True,
        metavar="[DET:HARMONIC:]FILE",
        help="heterodyned data as text or HDF5, or a folder of them; the prefix is needed only if "
        "the file does not state its detector and harmonic",
    )
    many(
        parser,
        "--made-with",
        "PAR",
        "the ephemeris with which text files were heterodyned; give one, or one per file",
    )
    parser.add_argument(
        "--stage",
        choices=("coarse", "fine"),
        help="heterodyne stage of files that do not state it: fine data are barycentred, and "
        "coarse data are not",
    )
    add_choice(parser)
    meaning = "search these multiples of the spin frequency, such as 2 or 4/3; default: 1 and 2"
    many(parser, "--harmonic", "RATIO", meaning, dest="harmonics")


def add_declared(parser: Any, declaration: type[Options]) -> None:
    """Add a flag for each field of an Options class."""
    for name, declared in declaration.declared().items():
        unit = declared.written_unit
        meaning = f"{declared.help} [{unit}]" if unit else declared.help
        if declared.form == "switch":
            parsing: dict[str, Any] = {"action": "store_const", "const": not declared.default}
            meaning = f"do not {meaning}" if declared.default else meaning
        elif declared.form == "word":
            parsing = {"choices": declared.choices}
        else:
            parsing = {"metavar": declared.metavar or None} | _PARSING[declared.form]
        flag = declared.flag(name)
        parser.add_argument(flag, dest=name, help=meaning.replace("%", "%%"), **parsing)


def add_result_outputs(parser: argparse.ArgumentParser, *, allow_tables: bool) -> Any:
    """Add --json, --out and --plot, and return their group."""
    outputs = parser.add_argument_group("outputs")
    add_json(outputs)
    meaning = "a folder for the result and its figure, or a .json file"
    if allow_tables:
        meaning += f"; or a table: {', '.join(_TABLE_FORMATS)}"
    outputs.add_argument("--out", metavar="PATH", help=meaning)
    outputs.add_argument("--plot", metavar="FILE", help="write the figure: .png, .pdf or .svg")
    return outputs


def result_outputs(
    arguments: argparse.Namespace, result_type: "type[Result]", *, allow_tables: bool
) -> list[Any]:
    """Return the files that --out and --plot will write. An unsuitable name is refused."""
    out, plot = arguments.out, arguments.plot
    if plot and Path(plot).suffix.lower() not in FIGURE_FORMATS:
        raise InputError(f"{plot}: the name of a plot must end in .png, .pdf or .svg")
    suffix = Path(out or "").suffix.lower()
    if suffix in _NEITHER_RESULT_NOR_TABLE or (suffix in _TABLE_FORMATS and not allow_tables):
        tables = f", or a table as {', '.join(_TABLE_FORMATS)}" if allow_tables else ""
        raise InputError(f"{out}: --out writes a folder or .json{tables}; see also --plot")
    if out is None or suffix in _TABLE_FORMATS:
        return [out, plot]
    result_type.check_output(out)
    return [*result_type.files_for(out), plot]


def write_and_show(arguments: argparse.Namespace, result: "Result") -> None:
    """Write the files that --out and --plot ask for, and print the result."""
    from cwduo.io.atomic import write_text
    from cwduo.results.stored import as_json

    if out := arguments.out:
        if Path(out).suffix.lower() in _TABLE_FORMATS:
            cwduo.write_results_table(out, result)
        elif len(result.files_for(out)) == 1:  # a single file holds just what --json prints
            write_text(out, as_json(result))
        else:
            result.save(out)
    if arguments.plot:
        result.plot(arguments.plot)
    show(arguments, result, type(result).summary)


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Return those of the named options that the user gave, so the others keep their defaults."""
    values = {name: getattr(arguments, name) for name in names}
    return {name: value for name, value in values.items() if value is not None and value != []}


def input_paths(arguments: argparse.Namespace) -> list[str]:
    """Return every input file that the arguments name, with and without a detector prefix."""
    lists = ("par", "data", "made_with", "segments", "noise")
    items = [item for name in lists for item in getattr(arguments, name, ())]
    items += filter(None, (arguments.catalogue, arguments.glitches))
    return items + [re.sub(r"^\w\w:(?:[0-9./]+:)?", "", item) for item in items]


def show(arguments: argparse.Namespace, result: Any, as_text: Callable[[Any], str] | str) -> None:
    """Print a result as JSON or as text. `as_text` is a function, or the name of a template."""
    from cwduo.io.atomic import to_json
    from cwduo.results.stored import Result, as_json

    if arguments.json:
        print(as_json(result) if isinstance(result, Result) else to_json(result), end="")
        return
    from cwduo.templating import render

    text = render(as_text, **result) if isinstance(as_text, str) else as_text(result)
    print(printable(text), end="")


def noise_curves(arguments: argparse.Namespace) -> dict[str, str]:
    """Return the noise curve of each detector, from --noise DET:CURVE."""
    curves: dict[str, str] = {}
    for item in arguments.noise:
        detector, colon, curve = item.partition(":")
        if not colon:
            raise InputError(f"--noise {item}: write DETECTOR:CURVE")
        if curves.setdefault(detector.strip().upper(), curve) != curve:
            raise InputError(f"--noise {item}: {detector} is given two noise curves; give one")
    return curves
