"""What each route takes, made from the request classes and the definition of a census."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model

from annuity.requests import base
from annuity.requests.base import Request, fields_of
from annuity.warehouse.definitions import codes, record_kind

# These name files and folders on the server, so no client may give them.
_LOCAL_ONLY = ("source", "options", "warehouse")
_CONFIG = ConfigDict(
    extra="forbid", allow_inf_nan=False, str_max_length=500, coerce_numbers_to_str=True
)
Day = Annotated[date, Field(ge=date(1850, 1, 1), le=date(2200, 12, 31))]
_CENSUS_TYPES: dict[str, Any] = {
    "text": str,
    "date": Day,
    "boolean": bool,
    "money": Annotated[Decimal, Field(ge=0, lt=10**13)],
}


def body_of(request: type[Request], *, with_person: bool = False) -> type[BaseModel]:
    fields = _person_fields() if with_person else {}
    for name, field in fields_of(request).items():
        if name not in _LOCAL_ONLY:
            default = ... if field.is_required else field.default
            about = Field(default, description=field.option.help)
            fields[name] = (
                _json_type(field) | None if field.is_optional else _json_type(field),
                about,
            )
    return create_model(request.__name__, __config__=_CONFIG, **fields)


def _json_type(field: base.Field) -> Any:
    if field.type in (int, float):
        low, high = field.option.between or (-1e12, 1e12)
        return Annotated[field.type, Field(ge=low, le=high)]
    if field.option.flag_type == list[str]:
        return Annotated[list[str], Field(max_length=50)]
    if field.type is date:
        return Day
    return field.type if field.choices or field.type in (bool, str) else str | list[str]


def _person_fields() -> dict[str, Any]:
    fields = {}
    for each in record_kind("participants").fields:
        kind = Literal[tuple(codes(each.codes).labels)] if each.codes else _CENSUS_TYPES[each.type]
        if each.name in ("birth_date", "balance"):
            fields[each.name] = (kind, Field(description=each.description))
        else:
            fields[each.name] = (kind | None, Field(each.default, description=each.description))
    return fields
