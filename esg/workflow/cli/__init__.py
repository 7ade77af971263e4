"""The command line. A command is loaded when it is run, so that help and errors come at once."""

import os
import sys
from importlib import metadata
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from esg.errors import InputError, on_the_command_line
from esg.workflow.cli import books, closing, explaining, nested, price, runs


def _with_bare_flags(parameters: list[Any]) -> list[Any]:
    """typer would show a flag as `--help <bool>`, though it takes no value."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


app = typer.Typer(
    cls=_Group,
    help="Economic scenarios for Solvency II. Start with `esg run` or `esg init`.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for command in (
    *(runs.run, books.init, books.check, books.curve, runs.calibrate, runs.validate, runs.export),
    *(closing.pack, closing.compare, closing.reproduce),
    *(explaining.explain, explaining.uncertainty, explaining.sensitivities, explaining.report),
    *(nested.nest, nested.proxy),
    *(price.price, books.correlations, books.views, books.models),
):
    app.command(cls=_Command)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"solvency-esg {metadata.version('solvency-esg')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Exit status: 0 done; 1 done, but the verdict reached `fail_on`; 2 bad input or usage."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows console may lack a character
            stream.reconfigure(errors="replace")
    if arguments is None:
        # Left to read them itself on Windows, Typer takes `run[1]` for a pattern that means `run1`.
        # All that is kept of its expansion is `~`, which the shells there leave to the program.
        arguments = sys.argv[1:]
        if sys.platform == "win32":
            arguments = [os.path.expanduser(one) for one in arguments]  # noqa: PTH111  (any text)
    with on_the_command_line():
        try:
            app(arguments, prog_name="esg")
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
