"""The commands, and the flags that each takes."""

import argparse
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import xsg
from xsg._cli import flags, values
from xsg._cli.flags import one, several

# What each does, its preset, and an example.
_COMMANDS = {
    "trend": (
        "write the trend of a climate record and its rate, with nothing to tune",
        "climate",
        "'tas_*.nc' trend.nc --baseline 1850:1900 --per decade --level 0.95 --plot trend.png",
    ),
    "slope": (
        "write the straight-line rate of a period",
        "climate",
        "tas.nc slope.nc --start 1991 --end 2020 --per decade --fdr lat,lon --plot map.png",
    ),
    "change": (
        "write how much the value or its rate changes between two times or periods",
        "paper",
        "tas.nc - --start 1850:1900 --end 2011:2020 --preset climate --level 0.95",
    ),
    "crossing": (
        "write when the trend first rises through a threshold",
        "climate",
        "tas.nc when.csv --threshold 1.5,2 --baseline 1850:1900 --extrapolate",
    ),
    "diagnose": (
        "write the residuals of a fit, and tests of them",
        "paper",
        "tas.nc residuals.nc --preset climate --plot residuals.png",
    ),
    "smooth": (
        "write the smooth value, its derivative and their uncertainties, by the published method",
        "paper",
        "tas_*.nc smooth.nc --window '30 years' --noise ar1 --level 0.95",
    ),
    "scan": (
        "print the noise level and the chosen window",
        "paper",
        "tas.nc --var tas --plot scan.png",
    ),
}
_WITH_INTERVALS = ("trend", "slope", "change", "smooth")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xsg: error: {message}. See '{self.prog} --help'.\n")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """The flags; the `options` of the verb, of `interval` and of the plot's `look`; and the
    command `line` for the history. `output` is None without one, and `prints` tells of "-"."""
    parser = _Parser(prog="xsg", description="Trends and rates, with confidence intervals.")
    parser.add_argument("--version", action="version", version=f"xsg {xsg.__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, (summary, preset, example) in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}. The default preset is {preset}.",
            epilog=f"Example: xsg {name} {example}",
            allow_abbrev=False,  # or a new flag could break a script
        )
        command.set_defaults(command=name, output=None)
    if not argv or argv[0] not in commands.choices:
        parser.parse_args(argv)  # which ends in the help, the version or an error
    command = commands.choices[argv[0]]
    _add_flags(command, argv[0])
    # Only so may flags stand between the files.
    args = command.parse_intermixed_args(_with_negative_values_joined(argv[1:]))
    _sort_files(command, args)
    _refuse_stray_word(command, args, argv)
    _gather_options(command, args)
    args.line = shlex.join(["xsg", *argv])
    return args


def _with_negative_values_joined(words: Sequence[str]) -> list[str]:
    """argparse takes -1,0 and -500:0 for flags, unless they are written --threshold=-1,0."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[a-z-]+", joined[-1]) and re.match(r"-\.?\d", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _sort_files(parser: argparse.ArgumentParser, args: argparse.Namespace) -> None:
    output = None
    if args.command != "scan" and len(args.inputs) > 1:
        output = args.inputs.pop()
    elif args.command != "scan" and args.plot is None:
        parser.error("an OUTPUT is required after the inputs: a file, or - to print a table")
    args.inputs, args.prints = list(map(Path, args.inputs)), output == "-"
    args.output = None if output is None or args.prints else Path(output)


def _refuse_stray_word(
    parser: argparse.ArgumentParser, args: argparse.Namespace, argv: Sequence[str]
) -> None:
    """In `in.nc out.nc --window 31 years`, the output would be a file called years."""
    if len(args.inputs) == 1:
        return
    files = [*args.inputs, args.output]
    for flag, value, word in zip(argv, argv[1:], argv[2:], strict=False):
        has_value = flag.startswith("--") and value[:2] != "--" and Path(value) not in files
        if has_value and word.isidentifier() and Path(word) in files and not Path(word).exists():
            parser.error(
                f"{word} would be taken for a file, as {flag} takes one word. Quote a duration, as "
                f"'30 years', and join names with commas. If it is a file, write ./{word}"
            )


def _gather_options(parser: argparse.ArgumentParser, args: argparse.Namespace) -> None:
    def given(*tables: flags.Flags) -> dict[str, Any]:
        found = {name: getattr(args, name, None) for table in tables for name in table}
        return {name: value for name, value in found.items() if value is not None}

    options = given(flags.QUESTION[args.command], flags.FIT[args.command], flags.SOMETIMES)
    for name in ("start", "end", "at", "threshold", "degree"):
        if isinstance(listed := options.get(name), list) and len(listed) == 1:
            (options[name],) = listed
        elif isinstance(listed, list) and name in ("start", "end"):
            options[name] = values.along_period(listed)
    args.options, args.look = options, given(flags.LOOK)
    args.interval = given(flags.INTERVAL) if args.command in _WITH_INTERVALS else {}
    if args.look and args.plot is None:
        parser.error(f"--{next(iter(args.look))} has no effect without --plot FILE")
    if ":" in str(options.get("period")) and args.command == "slope":
        parser.error("--period is that of a cycle. Give the slope's as --start 1991 --end 2020")


def _add_flags(parser: argparse.ArgumentParser, command: str) -> None:
    is_scan, required = command == "scan", flags.REQUIRED.get(command, ())
    question = flags.QUESTION[command]
    needs = "".join(f" --{name} {question[name]['metavar']}" for name in required)
    parser.usage = f"%(prog)s INPUT...{'' if is_scan else ' OUTPUT'}{needs} [options]"
    _add_group(parser, "question", question, required)
    _add_group(parser, "intervals", flags.INTERVAL if command in _WITH_INTERVALS else {})
    if is_scan:
        _input_flags(parser, one("NAME", "the variable (default: the only one)", values.names))
    else:
        _output_flags(parser)
        _input_flags(parser, several("NAME", "the variables to work on (default: all)"))
        for name in flags.SOMETIMES.keys() - question.keys():  # the library says why not
            parser.add_argument(f"--{name}", help=argparse.SUPPRESS)
    _add_group(parser, "fit", flags.FIT[command])
    plot = one(
        "FILE",
        "draw the result, as PNG, PDF or SVG. Of many curves, a map of the last rates is drawn, "
        "or of those at --at. With one INPUT, no OUTPUT is then needed",
        Path,
    )
    plot |= {"help": "draw the scan, as PNG, PDF or SVG"} if is_scan else {}
    _add_group(parser, "figure", {"plot": plot, **flags.LOOK})
    _running_flags(parser)


def _add_group(
    parser: argparse.ArgumentParser, title: str, table: flags.Flags, required: Sequence[str] = ()
) -> None:
    group = parser.add_argument_group(title)
    for name, settings in table.items():
        group.add_argument("--" + name.replace("_", "-"), **settings, required=name in required)


def _output_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "output",
        "OUTPUT is a netCDF file; a Zarr store if it ends in .zarr; or a table if it ends in .csv, "
        "or is - for standard output.",
    )
    keep = (
        "write only these outputs, as derivative,derivative_std. netCDF and Zarr also keep each "
        "series' dof, window and status, and the period and level that an estimate refers to"
    )
    group.add_argument("--keep", **several("NAME", keep), default=[])
    group.add_argument(
        "--no-compress", action="store_false", dest="compress", help="faster to write, and larger"
    )


def _input_flags(parser: argparse.ArgumentParser, var: dict[str, Any]) -> None:
    parser.add_argument(
        "inputs", nargs="+", **one("INPUT", "netCDF files or Zarr stores, or a pattern", str)
    )
    group = parser.add_argument_group("input")
    group.add_argument("--var", **{**var, "action": "extend"}, default=[])
    group.add_argument("--dim", **one("NAME", "the dimension or coordinate (default: time)", str))
    group.add_argument("--group", **one("PATH", "the netCDF or Zarr group to read", str))
    group.add_argument(
        "--time-units",
        **one("UNITS", "what the time counts, as years, 'ka BP' or 'months since 1950-01'", str),
    )
    group.add_argument("--calendar", **one("NAME", "of the time, as noleap or 360_day", str))
    group.add_argument(
        "--missing",
        **one("VALUE", "a number that marks missing data, as --missing=-999", float),
        action="append",
        default=[],
    )
    group.add_argument("--sort", action="store_true", help="put the rows in order of time")
    group.add_argument(
        "--drop-missing-times", action="store_true", help="leave out the rows without a time"
    )
    group.add_argument(
        "--drop-duplicates", action="store_true", help="keep the first of each repeated time"
    )
    group.add_argument(
        "--no-decode-times",
        action="store_false",
        dest="decode_times",
        help="take times as the numbers that are stored, not as dates",
    )


def _running_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("running")
    group.add_argument("--overwrite", action="store_true", help="replace an existing output")
    group.add_argument("--scheduler", **one("ADDRESS", "of a running dask cluster to use", str))
    group.add_argument("--traceback", action="store_true", help="show where an error arose")
