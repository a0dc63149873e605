"""`cwduo search`."""

import argparse
from pathlib import Path
from typing import Any

import cwduo
from cwduo.cli import options
from cwduo.errors import InputError
from cwduo.io.atomic import write_text

_TABLES = (".tsv", ".ecsv", ".tex", ".html")
_PICTURES = (".png", ".pdf", ".svg")
_NEITHER_JSON_NOR_TABLE = (*_PICTURES, ".csv", ".hdf5", ".h5", ".par", ".gz", ".xlsx", ".npz")


def _check_outputs(arguments: argparse.Namespace) -> None:
    from cwduo.io import samples
    from cwduo.streams.protection import require_harmless

    outputs = arguments.out, arguments.samples, arguments.plot
    require_harmless(outputs, options.input_paths(arguments))
    if arguments.samples:
        samples.check_name(arguments.samples)
    if arguments.plot and Path(arguments.plot).suffix.lower() not in _PICTURES:
        raise InputError(f"{arguments.plot}: the name of a plot must end in .png, .pdf or .svg")
    if arguments.out and Path(arguments.out).suffix.lower() in _NEITHER_JSON_NOR_TABLE:
        raise InputError(
            f"{arguments.out}: --out writes .json, or a table as {', '.join(_TABLES)}; see also "
            "--samples and --plot"
        )


def add(commands: Any) -> argparse.ArgumentParser:
    parser = options.command(
        commands,
        "search",
        "search heterodyned data for one pulsar",
        "--par crab.par --data streams --run O3a --distance 2",
    )
    options.add_pulsar(parser, distance=True)
    options.add_data(parser)
    options.add_json(parser)
    parser.add_argument(
        "--out", metavar="FILE", help="write the JSON; or a table: .tsv, .ecsv, .tex or .html"
    )
    parser.add_argument("--samples", metavar="FILE", help="write posterior draws: .csv or .hdf5")
    parser.add_argument(
        "--plot", metavar="FILE", help="draw the posterior, data and checks: .png or .pdf"
    )
    options.add_free_glitch_phases(parser)
    parser.add_argument(
        "--polarisations", action="store_true", help="test for vector and scalar waves too"
    )
    priors = parser.add_argument_group("priors", "flat in amplitude; by default up to SNR 100")
    for name in ("h0", "c21", "c22"):
        priors.add_argument(f"--{name}-max", type=float, metavar="STRAIN", help=f"bound on {name}")
    for name in ("iota", "psi"):
        priors.add_argument(
            f"--{name}", type=float, nargs=2, metavar=("MEAN", "SIGMA"), help="Gaussian, in radians"
        )
    priors.add_argument(
        "--no-mirror-iota", action="store_true", help="do not allow π − ι as well as ι"
    )
    return parser


def run(arguments: argparse.Namespace) -> None:
    from cwduo.io import samples
    from cwduo.searches.result import as_json

    priors = cwduo.Priors(
        **options.given(arguments, "h0_max", "c21_max", "c22_max"),
        iota=arguments.iota and tuple(arguments.iota),
        psi=arguments.psi and tuple(arguments.psi),
        mirror_iota=not arguments.no_mirror_iota,
    )
    _check_outputs(arguments)
    given = options.given(
        arguments, "distance", "free_glitch_phases", "polarisations", *options.DATA
    )
    result = cwduo.search(arguments.par, arguments.data, priors=priors, **given)
    if arguments.out and Path(arguments.out).suffix.lower() in _TABLES:
        cwduo.write_results_table(arguments.out, result)
    elif arguments.out:
        write_text(arguments.out, as_json(result))
    if arguments.samples:
        samples.write_samples(arguments.samples, result.all_samples())
    if arguments.plot:
        result.plot(arguments.plot)
    options.show(arguments, result, cwduo.SearchResult.summary)
