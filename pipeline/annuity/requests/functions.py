"""Makes a public Python function from a job that takes a request."""

import functools
import inspect
import textwrap
from collections.abc import Callable
from datetime import date
from typing import Any, Protocol, TypeVar, cast, get_type_hints

from annuity.requests import accepted
from annuity.requests.base import Field, Request, fields_of

Asked = TypeVar("Asked", bound=Request, contravariant=True)
Answer = TypeVar("Answer", covariant=True)


class Job(Protocol[Asked, Answer]):
    """Users call it with the request's fields, and `annuity/__init__.pyi` gives their types."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Answer: ...

    def run(self, request: Asked, /) -> Answer: ...


def public(job: Callable[[Asked], Answer]) -> Job[Asked, Answer]:
    """The request's fields become the function's arguments, and its docstring's `Args`."""
    hints = get_type_hints(job)
    request = hints["request"]
    declared = arguments_of(request)
    signature = inspect.Signature(
        list(map(_parameter, declared)), return_annotation=hints["return"]
    )

    @functools.wraps(job)
    def function(*arguments: Any, **keywords: Any) -> Answer:
        return job(request(**signature.bind(*arguments, **keywords).arguments))

    summary, returns, rest = inspect.cleandoc(job.__doc__ or "").partition("Returns:\n")
    function.__doc__ = f"{summary}Args:\n{''.join(map(_documented, declared))}\n{returns}{rest}"
    function.__annotations__ = {name: p.annotation for name, p in signature.parameters.items()}
    function.__annotations__["return"] = hints["return"]
    vars(function).update(__signature__=signature, run=job, request=request)
    return cast(Job[Asked, Answer], function)


def arguments_of(request: type[Request]) -> list[Field]:
    return sorted(fields_of(request).values(), key=lambda field: not field.option.is_positional)


def annotation_text(field: Field) -> str:
    """A choice is any text, so that a caller's plain `str` passes its type checker."""
    usual = "DateLike" if field.type is date else "str" if field.choices else ""
    text = field.option.accepts or usual or inspect.formatannotation(field.type)
    return f"{text} | None" if field.is_optional else text


def _parameter(field: Field) -> inspect.Parameter:
    parameter = inspect.Parameter
    return parameter(
        field.name,
        parameter.POSITIONAL_OR_KEYWORD if field.option.is_positional else parameter.KEYWORD_ONLY,
        default=parameter.empty if field.is_required else field.default,
        annotation=eval(annotation_text(field), vars(accepted)),  # Our own text, never a user's.
    )


def _documented(field: Field) -> str:
    choices = ", ".join(f'"{each}"' for each in field.choices)
    text = f"{field.name}: {field.option.help}" + (f" One of {choices}." if choices else "")
    lines = textwrap.wrap(text, 84, break_on_hyphens=False)  # A flag stays in one piece.
    return "    " + "\n        ".join(lines) + "\n"
