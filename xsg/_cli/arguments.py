"""The commands and their flags. The library checks the values, and owns the defaults."""

import argparse
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import xsg


def _number_or_text(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


def _names(text: str) -> list[str]:
    return [each.strip() for each in text.split(",")]


def _values(text: str) -> list[int | float | str]:
    return [_number_or_text(each) for each in _names(text)]


def _one(metavar: str, help: str, type: Any = _number_or_text) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "type": type}


def _several(metavar: str, help: str, type: Any = _values) -> dict[str, Any]:
    return {**_one(f"{metavar},...", help, type), "action": "extend"}


_SMOOTH = {
    "window": _one(
        "WIDTH",
        "an odd number of steps, a duration such as '30 years', a variable of widths, or the rule "
        "that chooses one: auto (default), scan, calibrated",
    ),
    "degree": _one("N", "of the polynomial (default 4)"),
    "deriv": _one("N", "which derivative to write (default 1)"),
    "per": _one("UNIT", "of the derivative: second to century, or step (year on dates)", str),
    "noise": _one("MODEL", "white (default), or ar1 for red noise, as in most climate series", str),
}
_SCAN = {
    "windows": _several("WIDTH", "the widths to try (default: those that smooth tries)"),
    "degree": _several("N", "of the polynomial (default 4)"),
}
_BOTH = {
    "kernel": _one("NAME", "quadratic (default), uniform or tricube", str),
    "ends": _one("RULE", "fit (default), mask or wrap", str),
    "sigma": _one("SIGMA", "the known standard deviation of each sample: a number or a variable"),
    "weights": _one("NAME", "the variable of relative inverse variances", str),
    "min_periods": _one("N", "the fewest valid samples in a window (default: degree + 2)"),
    "harmonics": _one("N", "how many harmonics of a cycle to take out (default 0)"),
    "period": _one("LENGTH", "of that cycle: a duration or a number (default: one year)"),
    "preset": _one("NAME", "paper (default), or climate for the options of trend", str),
    "robust": {"action": "store_true", "default": None, "help": "down-weight outliers"},
    "pool": _several("DIM", "dimensions over which one window is chosen for all series", _names),
}
OPTIONS = tuple({**_SMOOTH, **_SCAN, **_BOTH})


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xsg: error: {message}. See '{self.prog} --help'.\n")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """The flags, with `options` for the library and the command `line` for the history."""
    parser = _Parser(prog="xsg", description="Savitzky-Golay smoothing with confidence intervals.")
    parser.add_argument("--version", action="version", version=f"xsg {xsg.__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, (summary, example, add_flags) in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog=f"Example: xsg {name} {example}",
            allow_abbrev=False,  # or a new flag could break a script
        )
        command.set_defaults(command=name)
        add_flags(command)
    if argv and argv[0] in commands.choices:  # only so may flags stand between the files
        args = commands.choices[argv[0]].parse_intermixed_args(argv[1:])
        _refuse_stray_word(commands.choices[argv[0]], args, argv)
    else:
        args = parser.parse_args(argv)
    given = vars(args)
    args.options = {name: given[name] for name in OPTIONS if given.get(name) is not None}
    args.line = shlex.join(["xsg", *argv])
    return args


def _refuse_stray_word(
    parser: argparse.ArgumentParser, args: argparse.Namespace, argv: Sequence[str]
) -> None:
    """In `in.nc out.nc --window 31 years`, the output would be a file called years."""
    if len(args.inputs) == 1:
        return
    files = [*args.inputs, getattr(args, "output", None)]
    for flag, value, word in zip(argv, argv[1:], argv[2:], strict=False):
        has_value = flag.startswith("--") and value[:2] != "--" and Path(value) not in files
        if has_value and word.isidentifier() and Path(word) in files and not Path(word).exists():
            parser.error(
                f"{word} would be taken for a file, as {flag} takes one word. Quote a duration, as "
                f"'30 years', and join names with commas. If it is a file, write ./{word}"
            )


def _smooth_flags(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT... OUTPUT [options]"
    _input_flags(parser, _several("NAME", "variables to smooth (default: all)", _names))
    parser.add_argument(
        "output", **_one("OUTPUT", "a netCDF file, or a Zarr store if it ends in .zarr", Path)
    )
    _fit_flags(parser, _SMOOTH)
    group = parser.add_argument_group("intervals")
    group.add_argument(
        "--level", **_one("SHARE", "also write confidence bounds at this level, as 0.95", float)
    )
    group.add_argument(
        "--simultaneous",
        action="store_true",
        help="bounds that hold the whole curve at once (at 0.95 without --level)",
    )
    _running_flags(parser)


def _scan_flags(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT... [--var NAME] [options]"
    _input_flags(parser, _one("NAME", "the variable to scan (default: the only one)", _names))
    parser.add_argument("--plot", **_one("FILE", "draw the scan, as PNG, PDF or SVG", Path))
    _fit_flags(parser, _SCAN)
    _running_flags(parser)


def _input_flags(parser: argparse.ArgumentParser, var: dict[str, Any]) -> None:
    parser.add_argument("inputs", nargs="+", **_one("INPUT", "netCDF files or Zarr stores", Path))
    group = parser.add_argument_group("input")
    group.add_argument("--var", **{**var, "action": "extend"}, default=[])
    group.add_argument("--dim", **_one("NAME", "the dimension or coordinate (default: time)", str))
    group.add_argument("--group", **_one("PATH", "the netCDF or Zarr group to read", str))
    group.add_argument(
        "--time-units",
        **_one("UNITS", "what the time counts, as years, 'ka BP' or 'months since 1950-01'", str),
    )
    group.add_argument("--calendar", **_one("NAME", "of the time, as noleap or 360_day", str))
    group.add_argument(
        "--missing",
        **_one("VALUE", "a number that marks missing data, as --missing=-999", float),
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


def _fit_flags(parser: argparse.ArgumentParser, own: dict[str, Any]) -> None:
    group = parser.add_argument_group("fit")
    for name, settings in {**own, **_BOTH}.items():
        group.add_argument("--" + name.replace("_", "-"), **settings)


def _running_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("running")
    group.add_argument("--overwrite", action="store_true", help="replace an existing output")
    group.add_argument("--scheduler", **_one("ADDRESS", "of a running dask cluster to use", str))
    group.add_argument("--traceback", action="store_true", help="show where an error arose")


_COMMANDS = {
    "smooth": (
        "write the smooth value, its derivative and their uncertainties",
        "tas_*.nc trend.nc --window '30 years' --noise ar1 --level 0.95",
        _smooth_flags,
    ),
    "scan": (
        "print the noise level and the chosen window",
        "tas.nc --var tas --plot scan.png",
        _scan_flags,
    ),
}
