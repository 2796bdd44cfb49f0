"""Draw a model (needs the plot extra)."""

import argparse

import numpy as np

import fastafd as afd
from fastafd import plot
from fastafd.cli.inputs import read_paths
from fastafd.cli.model import load_model
from fastafd.cli.reading import add_read_options
from fastafd.cli.report import Report
from fastafd.cli.values import positive_integer
from fastafd.cli.writing import PICTURE_SUFFIXES, check_output, new_figure, write_figure

USAGE = "MODEL.npz [--kind KIND] [--at NAME=VALUE] [--paths FILE] -o PICTURE"

_FLAGS_OF = {
    "overview": ("at", "extent", "paths", "path", "terms"),
    "mean": ("at", "extent"),
    "std": ("at", "extent"),
    "errors": (),
    "centers": (),
    "path": ("paths", "path", "terms"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("model", metavar="MODEL.npz", help="a model from 'fastafd fit'")
    add("-o", "--output", required=True, metavar="PICTURE", help=", ".join(PICTURE_SUFFIXES))
    add("--kind", choices=_FLAGS_OF, default="overview", help="(default overview)")
    add(
        "--at",
        action="append",
        type=_fixed_coordinate,
        metavar="NAME=VALUE",
        help="fix a coordinate, as in z=0.3, t=2 or r=1.1; may be repeated",
    )
    add(
        "--extent",
        action="append",
        type=_coordinate_range,
        metavar="NAME=LOW:HIGH",
        help="the range of a coordinate, as in x=-5:5; may be repeated",
    )
    add("--paths", metavar="FILE", help="paths, of which one is drawn with its partial sums")
    add("--path", type=positive_integer, metavar="K", help="which one, from 1 (default 1)")
    add("--terms", type=positive_integer, nargs="+", metavar="N", help="terms in each partial sum")
    add_read_options(parser, "paths", listed=True)


def run(arguments: argparse.Namespace) -> Report:
    """Draw and save."""
    kind = arguments.kind
    for name in ("at", "extent", "paths", "path", "terms"):
        if getattr(arguments, name) is not None and name not in _FLAGS_OF[kind]:
            raise argparse.ArgumentError(None, f"--{name} does not apply to --kind {kind}")
    if arguments.paths is None and (kind == "path" or arguments.path or arguments.terms):
        raise argparse.ArgumentError(None, "drawing a path needs --paths FILE")
    check_output(arguments.output, PICTURE_SUFFIXES, (arguments.model, arguments.paths))
    size = (9, 9.5 if arguments.paths else 6.8) if kind == "overview" else (6.4, 4.8)
    figure = new_figure(*size)

    solution = load_model(arguments.model)
    at, extent = dict(arguments.at or ()), dict(arguments.extent or ())
    if kind == "overview":
        path = _read_path(arguments, solution) if arguments.paths else None
        plot.overview(solution, path, arguments.terms, figure=figure, at=at, extent=extent)
    elif kind == "path":
        path = _read_path(arguments, solution)
        plot.partial_sums(solution, path, arguments.terms, ax=figure.subplots())
    else:
        options = {"at": at, "extent": extent} if _FLAGS_OF[kind] else {}
        getattr(plot, kind)(solution, ax=figure.subplots(), **options)
    write_figure(arguments.output, figure)
    return Report({"output": arguments.output, "kind": kind}, f"wrote {arguments.output}")


def _read_path(arguments: argparse.Namespace, solution: afd.Solution) -> np.ndarray:
    paths = read_paths(arguments, solution.nodes)
    paths.require_nodes(len(solution.nodes), "the model")
    number = arguments.path or 1
    if number > len(paths.values):
        raise ValueError(f"--path is {number}, but {arguments.paths} has {paths.describe()}")
    return paths.values[number - 1]


def _fixed_coordinate(text: str) -> tuple[str, float]:
    try:
        name, value = text.split("=")
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"needs NAME=VALUE, such as z=0.3, not {text!r}") from None


def _coordinate_range(text: str) -> tuple[str, tuple[float, float]]:
    try:
        name, span = text.split("=")
        low, high = span.split(":")
        return name.strip(), (float(low), float(high))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"needs NAME=LOW:HIGH, such as x=-5:5, not {text!r}"
        ) from None
