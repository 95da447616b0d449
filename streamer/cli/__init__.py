"""The `streamer` command: argument parsing and printing only.

Each module of `streamer.cli.commands`, and of any package named by a `streamer.commands` entry point, has a
`register(app)`. Commands import their work inside the function, so that `--help` stays quick.
"""

import gc
import importlib
import pkgutil
import sys
from importlib.metadata import entry_points, version
from typing import Annotated

import typer

from streamer.model.errors import StreamerError
from streamer.service.memory import tune_garbage_collector

BAD_INPUT = 2
_BOOK_FLAGS = ("-c", "--config")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(version("streamer"))
        raise typer.Exit


def _root(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version and exit.")] = False,
) -> None:
    """A real-time equity index calculator. Each command takes -c DIR to name the book folder."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in ("streamer.cli.commands", *(entry.value for entry in entry_points(group="streamer.commands"))):
        for module in pkgutil.iter_modules(importlib.import_module(name).__path__, f"{name}."):
            importlib.import_module(module.name).register(app)
    return app


def main() -> None:
    tune_garbage_collector()
    arguments = sys.argv[1:]
    if len(arguments) > 2 and arguments[0] in _BOOK_FLAGS:
        arguments = [arguments[2], *arguments[:2], *arguments[3:]]
    try:
        build_app()(arguments, prog_name="streamer")
    except StreamerError as error:
        print(f"error: {error}".replace("\n", "\nerror: "), file=sys.stderr)
        sys.exit(BAD_INPUT)
    finally:
        gc.freeze()  # spares the interpreter a last collection on its way out
