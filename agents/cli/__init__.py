"""The `cran-env` command. Each command imports its work when it runs, so `--help` is quick."""

import sys
from typing import Annotated

import typer

from agents.cli.benchmark import benchmark
from agents.cli.curves import curves
from agents.cli.inspect import inspect
from agents.cli.play import play
from agents.cli.report import report
from agents.cli.reproduce import reproduce
from agents.cli.select import select
from agents.cli.train import train
from agents.cli.verify import verify
from agents.common.console import make_streams_safe, word_warnings_plainly

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
# Typer would list an argument with its Python type, so each is hidden, and told of in the text.
for command in (benchmark, report, verify, select, inspect, train, curves, play, reproduce):
    app.command()(command)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version  # much quicker than importing the package

        print(f"cran-env {version('cran-env')}")
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_print_version, help="Show the version and exit.")


@app.callback()
def _options(version: Annotated[bool, _VERSION] = False) -> None:
    """Antenna selection in cloud radio access networks: environment and benchmark."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input gives one message and a non-zero exit, with no traceback."""
    make_streams_safe()
    word_warnings_plainly()
    try:
        app(arguments, prog_name="cran-env")
    except (ValueError, OSError) as error:
        from cran_env.errors import InputError

        if not isinstance(error, InputError | OSError):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
