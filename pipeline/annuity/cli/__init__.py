"""The `annuity` command. Modules here import their jobs late, so that `--help` is instant."""

import importlib
import io
import itertools
import logging
import pkgutil
import sys

import typer

from annuity.common.errors import AnnuityError, explained
from annuity.common.locations import local_path
from annuity.common.messages import logger

_LOCATION_FLAGS = ("--warehouse", "--inbox", "--output", "--report", "--home")


def build_app() -> typer.Typer:
    """Every module of this package that has an `app` adds its commands."""
    app = typer.Typer(
        help="Annuity quote analytics, lifetime income illustrations and annuity valuation.",
        epilog="Example: annuity demo",
        add_completion=False,
        context_settings={"max_content_width": 110},
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for found in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{found.name}")
        if hasattr(module, "app"):
            app.add_typer(module.app)
    return app


class _ToStderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr)


def _check_locations(arguments: list[str]) -> None:
    """Here, so that no command can forget it."""
    for word, following in itertools.pairwise([*arguments, ""]):
        flag, joined, value = word.partition("=")
        if flag in _LOCATION_FLAGS:
            local_path(value if joined else following, flag)


def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit: 0 done, 1 refused, 2 wrong usage, 3 partly done."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A terminal may lack a name's letters.
    handler, level = _ToStderr(), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        _check_locations(sys.argv[1:] if arguments is None else arguments)
        build_app()(arguments, prog_name="annuity")
    except (AnnuityError, OSError) as refusal:
        print(f"Error: {explained(refusal)}", file=sys.stderr)
        sys.exit(1)
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = True
