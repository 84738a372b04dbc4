"""The `annuity` command. Modules here import their jobs late, so that `--help` is instant."""

import copy
import importlib
import io
import itertools
import logging
import pkgutil
import sys
from typing import Annotated

import typer

from annuity.cli.listing import GroupedFlags, Listing
from annuity.common.errors import AnnuityError, explained
from annuity.common.features import feature_modules
from annuity.common.locations import local_path
from annuity.common.messages import logger
from annuity.common.transfers import output_path
from annuity.common.version import VERSION

_LOCAL_FLAGS = ("--home",)
_LOCATION_FLAGS = (*_LOCAL_FLAGS, "--warehouse", "--inbox", "--output", "--report")


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"annuity-pipeline {VERSION}")
        raise typer.Exit


def _main_options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the release number."
        ),
    ] = False,
) -> None:
    pass


def build_app(first_word: str = "") -> typer.Typer:
    """Every module here that has an `app` adds its commands, as does each feature's `commands.py`.

    Building them takes time, so if `first_word` names a command, only its module's are added.
    If it is `--help`, the commands get no flags, since the list of commands shows none.
    """
    app = typer.Typer(
        cls=Listing,
        help="Annuity quote analytics, lifetime income illustrations and annuity valuation.",
        epilog="Example: annuity demo",
        context_settings={"max_content_width": 110},
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_main_options)
    for part in _parts_for(first_word):
        app.add_typer(_for_help(part, has_flags=first_word != "--help"), cls=Listing)
    return app


def _for_help(part: typer.Typer, *, has_flags: bool) -> typer.Typer:
    """A copy of `part` whose help has our layout."""
    part = copy.copy(part)
    part.registered_commands = [*map(copy.copy, part.registered_commands)]
    part.registered_groups = [*map(copy.copy, part.registered_groups)]
    for command in part.registered_commands:
        command.cls = GroupedFlags
        if not has_flags:
            command.name = _name_of(command)
            command.help = command.help or command.callback.__doc__
            command.callback = lambda: None
    for group in part.registered_groups:
        group.cls = Listing
        if group.typer_instance:
            group.typer_instance = _for_help(group.typer_instance, has_flags=has_flags)
    return part


def _name_of(command: typer.models.CommandInfo) -> str:
    return command.name or typer.main.get_command_name(getattr(command.callback, "__name__", ""))


def _parts_for(command: str) -> list[typer.Typer]:
    parts = []
    names = [found.name for found in pkgutil.iter_modules(__path__)]
    own = (importlib.import_module(f"{__name__}.{name}") for name in names)
    for module in itertools.chain(own, feature_modules("commands.py", first=command)):
        if part := getattr(module, "app", None):
            if command in _command_names(part):
                return [part]
            parts.append(part)
    return parts


def _command_names(part: typer.Typer) -> list[str]:
    if isinstance(part.info.name, str):
        return [part.info.name]
    commands = map(_name_of, part.registered_commands)
    return [*commands, *(str(group.name) for group in part.registered_groups)]


class _ToStderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr)


def _check_locations(arguments: list[str]) -> None:
    """Here, so that no command can forget it."""
    for word, following in itertools.pairwise([*arguments, ""]):
        flag, joined, value = word.partition("=")
        if flag in _LOCATION_FLAGS:
            check = local_path if flag in _LOCAL_FLAGS else output_path
            check(value if joined else following, flag)


def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit: 0 done, 1 refused, 2 wrong usage, 3 partly done."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A terminal may lack a name's letters.
    handler, level = _ToStderr(), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        words = sys.argv[1:] if arguments is None else arguments
        _check_locations(words)
        build_app("".join(words[:1]))(arguments, prog_name="annuity")
    except (AnnuityError, OSError) as refusal:
        print(f"Error: {explained(refusal)}", file=sys.stderr)
        sys.exit(1)
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = True
