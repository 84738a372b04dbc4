"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from annuity.requests.base import help_of
from annuity.requests.shared import PeriodEnd, Scheduler, WarehouseFolder

OUTPUT_SUFFIXES = (".csv", ".parquet", ".xlsx", ".json")


def parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"'{text}' is not a date. Write it as 2026-06-30.") from None


def date_option(flag: str, help: str) -> Any:
    """An ISO date: `as_of: Annotated[date, date_option("--as-of", "Valuation date.")]`."""
    return typer.Option(flag, parser=parse_date, metavar="DATE", help=help)


def show_option(help: str = "The table to show.") -> Any:
    """`--table` is how released versions spelled it."""
    return typer.Option("--show", "--table", help=help)


def _check_output(path: Path | None) -> Path | None:
    # Checked before the work starts, so that a slip of the pen wastes no run.
    if path is not None and path.suffix.lower() not in OUTPUT_SUFFIXES:
        raise typer.BadParameter(f"the name must end in one of {', '.join(OUTPUT_SUFFIXES)}.")
    return path


WarehouseOption = Annotated[
    Path | None,
    typer.Option("--warehouse", metavar="DIR", help=help_of(WarehouseFolder)),
]
OutputOption = Annotated[
    Path | None,
    typer.Option(
        "--output",
        metavar="FILE",
        callback=_check_output,
        help="Write the whole table to a .csv, .parquet, .xlsx or .json file.",
    ),
]
InboxOption = Annotated[
    Path | None,
    typer.Option(
        "--inbox",
        metavar="DIR",
        help="The folder from which new files are taken. Default: $ANNUITY_INBOX, else ./inbox.",
    ),
]
SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help=help_of(Scheduler))
]
PeriodEndOption = Annotated[date, date_option("--period-end", help_of(PeriodEnd))]
OptionalPeriodEndOption = Annotated[date | None, date_option("--period-end", help_of(PeriodEnd))]


def _read_options(
    read_options: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A TOML file that says how to read the input."),
    ] = None,
    answers: Annotated[
        list[str] | None,
        typer.Option(
            "--answer",
            metavar="KEY=CHOICE",
            help="Answer a question about the file. It may be repeated.",
        ),
    ] = None,
    set_values: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="FIELD=VALUE",
            help="Give a field the same value on every row. It may be repeated.",
        ),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet of a workbook to read.")
    ] = None,
    mapping: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A TOML file that says which column holds each field, in lines such as balance = "
            '"EOP_AMT"',
        ),
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The text encoding, such as cp1252.")
    ] = None,
    date_order: Annotated[
        Literal["mdy", "dmy"] | None, typer.Option(help="How to read a date like 3/4/1960.")
    ] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, typer.Option(help="The decimal mark of numbers.")
    ] = None,
    serial_dates: Annotated[
        bool, typer.Option("--serial-dates", help="Read a number such as 21634 as an Excel date.")
    ] = False,
) -> Any:
    from annuity.intake.options import ReadOptions

    options = ReadOptions.from_file(read_options) if read_options else ReadOptions()
    entries = options.mapping_entries() | ReadOptions(mapping=mapping or {}).mapping_entries()
    for setting in set_values or ():
        name, equals, value = setting.partition("=")
        if not (equals and name.strip()):
            raise typer.BadParameter("write it as FIELD=VALUE: plan_id=P1.", param_hint="--set")
        entries[name.strip()] = {"value": value}
    chosen = dict(options.answers)
    for answer in answers or ():
        key, equals, choice = answer.partition("=")
        if not (equals and key.strip()):
            raise typer.BadParameter(
                "write it as KEY=CHOICE: decimal=comma.", param_hint="--answer"
            )
        chosen[key.strip()] = choice
    return replace(
        options,
        answers=chosen,
        sheet=options.sheet if sheet is None else sheet,
        mapping=entries,
        encoding=encoding or options.encoding,
        date_order=date_order or options.date_order,
        decimal=decimal or options.decimal,
        serial_dates=serial_dates or options.serial_dates,
    )


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Put the flags that say how a file is read in the place of a command's `options`."""
    flags = inspect.signature(_read_options).parameters
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        options = _read_options(**{name: arguments.pop(name) for name in flags})
        from annuity.intake.account import is_on_screen

        earlier = is_on_screen.set(True)
        try:
            command(**arguments, options=options)
        finally:
            is_on_screen.reset(earlier)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *flags.values())]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_flags
