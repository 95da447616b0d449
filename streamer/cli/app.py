"""Gathers the commands, and turns their errors into an exit status.

Each module of `streamer.cli.commands`, and of any package named by a `streamer.commands` entry point, has a
`register(app)`. Commands import their work inside the function, so that `--help` stays quick.
"""

import importlib
import pkgutil
import sys
from importlib.metadata import entry_points, version
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from streamer.cli.output import ReaderGone, say
from streamer.model.errors import StreamerError
from streamer.service.memory import explaining_memory, tune_memory

BAD_INPUT = 2
_BOOK_FLAGS = ("-c", "--config")
_HELP_FLAGS = ["-h", "--help"]
# The help lists these first, each with the rest of its panel: the order in which a new user needs them.
_FIRST = ("init", "check", "replay", "demo", "run", "eod", "schedule")


class _Commands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(dict.fromkeys((*(name for name in _FIRST if name in self.commands), *self.commands)))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        # Typer shows a switch as `--force <bool>`, as if it took a value.
        inner = (each for group in self.commands.values() for each in getattr(group, "commands", {}).values())
        for command in (self, *self.commands.values(), *inner):
            for parameter in command.get_params(ctx):
                if getattr(parameter, "is_flag", False):
                    parameter.metavar = ""
        if args and args[0] in _BOOK_FLAGS:  # it is the command's option, so it must follow the command's whole name
            names, end = self.commands, 2
            while names and end < len(args):
                names, end = getattr(names.get(args[end]), "commands", {}), end + 1
            args = [*args[2:end], *args[:2], *args[end:]]
        return super().parse_args(ctx, args)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(version("streamer"))
        raise typer.Exit


def _root(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version and exit.")] = False,
) -> None:
    """A real-time equity index calculator. Start with `streamer demo`, or `streamer init DIR` and then -c DIR."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=_Commands,
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": _HELP_FLAGS},
    )
    for name in ("streamer.cli.commands", *(entry.value for entry in entry_points(group="streamer.commands"))):
        for module in pkgutil.iter_modules(importlib.import_module(name).__path__, f"{name}."):
            importlib.import_module(module.name).register(app)
    return app


def run(arguments: list[str]) -> None:
    tune_memory()
    try:
        with explaining_memory(say):
            build_app()(arguments, prog_name="streamer")
    except StreamerError as error:
        say(f"error: {error}".replace("\n", "\nerror: "))
        sys.exit(BAD_INPUT)
    except ReaderGone:
        pass
    except SystemExit as end:
        # Rich exits 1 if the reader of the help leaves before its end.
        if not (isinstance(end.__context__, BrokenPipeError) and set(arguments) & set(_HELP_FLAGS)):
            raise
