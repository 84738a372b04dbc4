"""A request: everything that can be asked of one calculation, declared once.

Commands build their flags from it, so nothing here may import a heavy library.
"""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from datetime import date
from functools import cache
from numbers import Number
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, ClassVar, Literal, Self, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from annuity.common.checks import choice, number_between, whole_between
from annuity.common.dates import as_date
from annuity.common.errors import AnnuityError


@dataclass(frozen=True)
class Option:
    """What users see of one field. Of several on a field, the outer one wins."""

    help: str = ""
    # As the help shows it, such as PCT or FILE. Default: from the field's name and type.
    unit: str = ""
    between: tuple[float, float] | None = None
    # A refusal must not quote its value, which would then reach a log.
    is_birth_date: bool = False
    # It changes no figure, or the job stores what it stood for, so `stored` leaves it out.
    is_unstored: bool = False

    # Python callers may pass it by position.
    is_positional: bool = False
    # The annotation that Python callers see, in the names of `requests/accepted.py`.
    accepts: str = ""

    # Its spellings, if not its name; ARGUMENT for a bare word; NO_FLAG for none at all.
    flag: str = ""
    flag_type: Any = None
    flag_default: Any = None
    # Makes the field's value from the flag's. A ValueError is the advice for a wrong one.
    from_flag: Callable[[Any], Any] | None = None


ARGUMENT, NO_FLAG = "argument", "no flag"
_PLUMBING = ("options", "scheduler", "warehouse")


@dataclass(frozen=True)
class Field:
    """One field of a request, with its options merged."""

    name: str
    # Without `None`, which `is_optional` tells of.
    type: Any
    is_optional: bool
    is_required: bool
    default: Any
    option: Option

    @property
    def flag(self) -> str:
        given = self.option.flag.partition("/")[0].partition(" ")[0]
        return given if given.startswith("--") else f"--{self.name.replace('_', '-')}"

    @property
    def choices(self) -> tuple[str, ...]:
        return get_args(self.type) if get_origin(self.type) is Literal else ()

    def checked(self, value: Any, *, warns: bool) -> Any:
        if value is None and self.is_optional:
            return None
        if self.type is bool:
            return bool(value)
        if self.type is date:
            return self._date(value)
        if self.type is str and isinstance(value, Number):
            return str(value)
        if self.type is Path and isinstance(value, os.PathLike):
            return os.fspath(value)
        if self.choices:
            return choice(value, self.flag, self.choices)
        if self.option.between and self.type is int:
            return whole_between(value, self.flag, *map(int, self.option.between))
        if self.option.between:
            return number_between(value, self.flag, *self.option.between, warns=warns)
        return value

    def _date(self, value: Any) -> date:
        try:
            return as_date(value, f"value of {self.flag}")
        except AnnuityError as refusal:
            if not self.option.is_birth_date:
                raise
            raise AnnuityError(
                f"A birth date cannot be read ({self.flag}).", refusal.remedy
            ) from None


class Request(BaseModel):
    """A wrong value is refused with an `AnnuityError` that names its flag."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        defer_build=True,
        validate_default=True,
    )
    # False where the job makes a caveat of a percent that looks like a fraction.
    warns_of_fractions: ClassVar[bool] = True

    def __init__(self, /, **given: Any) -> None:
        try:
            super().__init__(**given)
        except ValidationError as error:
            fault = error.errors()[0]
            field = fields_of(type(self)).get(str(fault["loc"][0]))
            name = field.flag if field else fault["loc"][0]
            raise AnnuityError(f"{name} cannot be used.", f"{fault['msg']}.") from None

    @field_validator("*", mode="before")
    @classmethod
    def _checked(cls, value: Any, about: ValidationInfo) -> Any:
        return fields_of(cls)[str(about.field_name)].checked(value, warns=cls.warns_of_fractions)

    def part(self, mixin: "type[Request]") -> dict[str, Any]:
        """The values of the fields that `mixin` declares, by name."""
        return {name: getattr(self, name) for name in fields_of(mixin)}

    def stored(self) -> dict[str, Any]:
        """What a stored result keeps of its request, in JSON's types."""
        kept = {name for name, each in fields_of(type(self)).items() if not each.option.is_unstored}
        stored: dict[str, Any] = json.loads(self.model_dump_json(include=kept))
        return stored

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        """An option that is newer than the stored result takes its default."""
        kept = (name for name, each in fields_of(cls).items() if not each.option.is_unstored)
        return cls(**{name: stored[name] for name in kept if name in stored})


@cache
def fields_of(request: type[Request]) -> dict[str, Field]:
    """Required fields first and plumbing last; between them, a class's own before the inherited."""
    declared = request.model_fields
    names = (name for each in request.__mro__ for name in vars(each).get("__annotations__", ()))
    found = {}
    for name in dict.fromkeys(name for name in names if name in declared):
        kind, is_optional, inner = _unwrapped(declared[name].annotation)
        option = Option()
        for each in (*inner, *declared[name].metadata):
            if isinstance(each, Option):
                given = (f.name for f in fields(each) if getattr(each, f.name) != f.default)
                option = replace(option, **{key: getattr(each, key) for key in given})
        is_required, default = declared[name].is_required(), declared[name].default
        found[name] = Field(name, kind, is_optional, is_required, default, option)
    in_order = sorted(found.values(), key=lambda f: (not f.is_required, f.name in _PLUMBING))
    return {field.name: field for field in in_order}


def help_of(field: Any) -> str:
    """The help of a shared field, for a command that has no request class."""
    return str([each.help for each in field.__metadata__ if isinstance(each, Option)][-1])


def _unwrapped(annotation: Any) -> tuple[Any, bool, tuple[Any, ...]]:
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else ()
    if is_optional := len(members) == 2 and NoneType in members:
        [annotation] = (each for each in members if each is not NoneType)
    if get_origin(annotation) is Annotated:
        return annotation.__origin__, is_optional, annotation.__metadata__
    return annotation, is_optional, ()
