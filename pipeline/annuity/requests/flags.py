"""Makes a command's flags from a request class."""

import functools
import inspect
from collections.abc import Callable
from datetime import date
from typing import Annotated, Any, get_origin

import typer

from annuity.requests.base import ARGUMENT, NO_FLAG, Field, fields_of
from annuity.requests.options import parse_date, with_read_options

_UNITS_BY_NAME = {"pct": "PCT", "bp": "BP", "years": "YEARS", "age": "AGE", "year": "YEAR"}
_UNITS_BY_TYPE = {date: "DATE", int: "N", float: "AMOUNT", str: "NAME"}


def with_request(command: Callable[..., None]) -> Callable[..., None]:
    """Put the flags of the command's `request` in its place. Its other parameters stay."""
    own = dict(inspect.signature(command).parameters)
    request = own.pop("request").annotation
    declared = {n: f for n, f in fields_of(request).items() if f.option.flag != NO_FLAG}

    @functools.wraps(command)
    def with_flags(context: typer.Context, **given: Any) -> None:
        # A flag that was not typed leaves the request its own default, and is not "given".
        flags = {name: given.pop(name) for name in declared}
        asked = {
            name: _value(declared[name], value)
            for name, value in flags.items()
            if getattr(context.get_parameter_source(name), "name", "") != "DEFAULT"
        }
        command(request(**asked), **given)

    context = inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)
    parameters = [context, *map(_parameter, declared.values()), *own.values()]
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in parameters]
    vars(with_flags)["__signature__"] = inspect.Signature(parameters)
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_read_options(with_flags) if "options" in declared else with_flags


def _value(field: Field, given: Any) -> Any:
    try:
        return field.option.from_flag(given) if field.option.from_flag else given
    except ValueError as advice:
        raise typer.BadParameter(str(advice), param_hint=field.flag) from None


def _parameter(field: Field) -> inspect.Parameter:
    option, kind = field.option, field.option.flag_type or field.type
    unit = option.unit or _UNITS_BY_NAME.get(field.name.rpartition("_")[2])
    unit = None if field.choices or kind is bool else unit or _UNITS_BY_TYPE.get(field.type)
    if option.flag == ARGUMENT:
        flag = typer.Argument(metavar=unit if field.is_required else f"[{unit}]", help=option.help)
    else:
        parser = parse_date if kind is date else None
        flag = typer.Option(
            *(option.flag or field.flag).split(), metavar=unit, help=option.help, parser=parser
        )
    default = field.default if option.flag_default is None else option.flag_default
    default = inspect.Parameter.empty if field.is_required else default
    if get_origin(kind) is list and isinstance(default, str):
        default = [default]
    elif default == ():
        default = None
    annotation = Annotated[kind | None if default is None else kind, flag]  # type: ignore[valid-type]
    return inspect.Parameter(
        field.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )
