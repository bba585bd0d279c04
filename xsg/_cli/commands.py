"""A command for each verb, with a flag for each of the verb's keywords."""

import inspect
import shlex
from pathlib import Path
from typing import Any

import click

import xsg
from xsg._cli import flags
from xsg._cli.flags import Flag
from xsg._cli.job import Job, Reading

# What each gives, and an example.
_VERBS = {
    "trend": (
        "The trend of a climate record and its rate, with nothing to tune.",
        "'tas_*.nc' trend.nc --baseline 1850:1900 --per decade --level 0.95 --plot trend.png",
    ),
    "slope": (
        "The straight-line rate of a period.",
        "tas.nc slope.nc --start 1991 --end 2020 --per decade --fdr lat,lon --plot map.png",
    ),
    "acceleration": ("How fast the rate of a period grows.", "sea_level.csv --start 1993"),
    "change": (
        "The change of the value or rate between two times or periods.",
        "gmst.csv --start 1850:1900 --end 2011:2020",
    ),
    "crossing": (
        "When the trend first passes a threshold.",
        "tas.nc when.csv --threshold 1.5,2 --baseline 1850:1900 --extrapolate",
    ),
    "detrend": ("The data less its trend.", "sst.nc detrended.nc --cycle"),
    "diagnose": (
        "The residuals of a fit, and tests of them.",
        "tas.nc residuals.nc --preset climate --plot residuals.png",
    ),
    "smooth": (
        "The smooth value and its derivative, by the published method.",
        "tas_*.nc smooth.nc --window '30 years' --noise ar1 --level 0.95",
    ),
    "scan": ("The noise level and the chosen window.", "tas.nc --var tas --plot scan.png"),
}
_WITH_INTERVALS = ("trend", "slope", "acceleration", "change", "smooth")
_INPUT = "INPUT is a netCDF file, a Zarr store, a text table, or a pattern such as 'tas_*.nc'."
_OUTPUT = (
    "OUTPUT is netCDF, unless it ends in .zarr or .csv, or is - for a table on standard output. "
    "With one INPUT and no OUTPUT, the main numbers are printed."
)
# A verb that lacks one of these takes it unlisted, so that the library can say what to do instead.
_OFTEN_TRIED = ("baseline", "at", "per", "deriv", "members")
# Of these the library takes one value or several, and a list of one would add a dimension.
_ONE_OR_SEVERAL = ("start", "end", "at", "threshold", "degree", "by", "jumps")


def run(words: list[str]) -> None:
    # Not `main`, which would end the process and take Ctrl-C for itself.
    group = _Group(help="Climate trends with confidence intervals.", no_args_is_help=False)
    click.version_option(xsg.__version__, message="xsg %(version)s")(group)
    settings: dict[str, Any] = {"help_option_names": ["-h", "--help"], "obj": words}
    with group.make_context("xsg", list(words), **settings) as context:
        group.invoke(context)


class _Group(click.Group):
    """Makes only the command that is called: its verb's signature costs the import of numba."""

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _Command(cmd_name) if cmd_name in _VERBS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(verb, summary) for verb, (summary, _) in _VERBS.items()])


class _Command(click.Command):
    def __init__(self, verb: str) -> None:
        summary, example = _VERBS[verb]
        files = "INPUT..." if verb == "scan" else "INPUT... [OUTPUT]"
        super().__init__(
            verb,
            params=[click.Argument(["files"], nargs=-1, required=True, metavar=files)],
            help=f"{summary}\n\n{_INPUT} {_OUTPUT * (verb != 'scan')}",
            epilog=f"\b\nExample: xsg {verb} {example}",
        )
        _, _, *keywords = inspect.signature(getattr(xsg, verb)).parameters.values()
        required = [keyword.name for keyword in keywords if keyword.default is keyword.empty]
        self.verb, self.sections = verb, _sections(verb, [keyword.name for keyword in keywords])
        for title, section in self.sections.items():
            for name, flag in section.items():
                self.params.append(flag.option(name, required=name in required, hidden=not title))

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, section in self.sections.items():
            rows = [flag.get_help_record(ctx) for flag in self.params if flag.name in section]
            if any(rows):
                with formatter.section(title):
                    formatter.write_dl([row for row in rows if row])

    def invoke(self, ctx: click.Context) -> None:
        from xsg._cli import steps  # which the help need not wait for

        def given(*titles: str) -> dict[str, Any]:
            names = [name for title in titles for name in self.sections[title]]
            return {name: ctx.params[name] for name in names if ctx.params[name] is not None}

        options, look = given("Question", "Fit", ""), given("Figure")
        for name in options.keys() & _ONE_OR_SEVERAL:
            options[name] = options[name][0] if len(options[name]) == 1 else options[name]
        plot = look.pop("plot", None)
        if look and not plot:
            ctx.fail(f"--{next(iter(look))} has no effect without --plot FILE.")
        if ":" in str(options.get("period")) and "start" in ctx.params:
            ctx.fail("--period is that of a cycle. Give the years as --start 1991 --end 2020.")
        inputs = list(ctx.params["files"])
        output = inputs.pop() if self.verb != "scan" and len(inputs) > 1 else None
        _refuse_stray_word(ctx)
        running = given("Output", "Running")
        running.pop("traceback", None)
        job = Job(
            self.verb,
            line=shlex.join(["xsg", *ctx.obj]),
            inputs=list(map(Path, inputs)),
            output=None if output in (None, "-") else Path(output),
            prints_table=output == "-",
            reading=Reading(**given("Input"), table=given("Text tables")),
            options=options,
            interval=given("Intervals"),
            look=look,
            plot=Path(plot) if plot else None,
            **running,
        )
        steps.run(job)


def _sections(verb: str, keywords: list[str]) -> dict[str, dict[str, Flag]]:
    """The flags of a command, under the titles of its help."""
    question = {
        name: flags.OF_ONE_VERB.get((verb, name), flag)
        for name, flag in flags.QUESTION.items()
        if name in keywords
    }
    plain = Flag("VALUE", f"as in xsg.{verb}", flags.number_or_text)
    fit = {name: flag for name, flag in flags.FIT.items() if name in keywords}
    fit |= {name: plain for name in keywords if name not in question | fit}
    return {
        "Question": question,
        "Intervals": flags.INTERVAL if verb in _WITH_INTERVALS else {},
        "Output": flags.OUTPUT if verb != "scan" else {},
        "Figure": flags.PLOT | flags.LOOK if verb != "detrend" else {},
        "Input": flags.INPUT,
        "Text tables": flags.TABLE,
        "Fit": fit,
        "Running": flags.RUNNING,
        "": {name: flags.QUESTION[name] for name in _OFTEN_TRIED if name not in keywords},
    }


def _refuse_stray_word(ctx: click.Context) -> None:
    """In `in.nc out.nc --window 31 years`, the output would be a file called years."""
    files, words = ctx.params["files"], ctx.obj
    for flag, value, word in zip(words, words[1:], words[2:], strict=False):
        has_value = flag.startswith("--") and value[:2] != "--" and value not in files
        is_stray = word.isidentifier() and word in files and not Path(word).exists()
        if has_value and is_stray and len(files) > 2:
            ctx.fail(
                f"{word} would be taken for a file, as {flag} takes one word. Quote a duration, as "
                f"'30 years', and join names with commas. If it is a file, write ./{word}."
            )
