"""`riskset report`."""

import functools
import shlex
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any

import typer

from riskset.base.text import encodable, printable
from riskset.cli.messages import note, respell
from riskset.cli.options import At, ConfLevel, LivesOptions, Seed, option, parse_numbers
from riskset.files.writing import check_output
from riskset.report.build import check_destination, plan, write_report
from riskset.report.recipe import changed


@dataclass(frozen=True, kw_only=True)
class ReportOptions:
    at: At = None
    formula: Annotated[
        str | None, option("Add regression on these covariates, such as 'age + sex'.", "TERMS")
    ] = None
    title: Annotated[str | None, option("The heading of the page.", "TEXT")] = None
    conf_level: ConfLevel = 0.95
    seed: Seed = 0


def report(
    data: LivesOptions,
    wanted: ReportOptions,
    output: Annotated[
        str, option("The page to write; - for standard output.", "FILE", "--output", "-o")
    ] = "report.html",
) -> None:
    """The whole analysis as one web page: start here.

    For a table of counts by age or interval, use riskset life-table and riskset fit.
    """
    check_destination(output, data.source.file)
    check_output(output, data.source.catalog)
    times = None if wanted.at is None else parse_numbers("--at", wanted.at)
    reading = data.source
    if wanted.formula is not None and reading.lazy is None:
        # Regression needs the rows, however large the file.
        reading = replace(reading, lazy=False)
    study = plan(data.load(reading.read()), times, wanted.formula, wanted.conf_level, wanted.seed)
    names = [field.name for options in (data, reading, wanted) for field in fields(options)]
    as_options = functools.partial(respell, options=names)
    made = write_report(study, output, wanted.title, _command(data, wanted), as_options)
    if output not in ("-", "/dev/stdout"):
        for finding in made.findings:
            typer.echo(textwrap.fill(encodable(printable(finding)), 100, subsequent_indent="  "))
        note(f"Wrote {output}.")


def _command(data: LivesOptions, wanted: ReportOptions) -> str:
    """The command line, with every option that differs from its default."""
    given = changed(data) | changed(data.source) | changed(wanted)
    del given["source"]
    file = given.pop("file")
    file = f"./{file}" if file.startswith("-") and file != "-" else file
    return shlex.join(["riskset", "report", file, *_words(given), "-o", "report.html"])


def _words(options: Mapping[str, Any]) -> list[str]:
    words = []
    for name, value in options.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif value is not None:
            for item in value if isinstance(value, list | tuple) else [value]:
                words += [f"--{flag}", str(item)]
    return words
