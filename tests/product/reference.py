"""Writes docs/reference/reference.md from the public docstrings. `make docs` runs it."""

import inspect
import re
import textwrap

import annuity
from tests.paths import ROOT

PAGE = ROOT / "docs/reference/reference.md"
ON_THE_DEMO = "In the folder where `annuity demo` has run:"
PUBLIC = {
    name: getattr(annuity, name)
    for name in sorted(annuity.__all__, key=str.lower)
    if name not in ("actuarial", "AnnuityError")
}
_OPENING = """# Python reference

<!-- fmt:off -->

`make docs` writes this page from the docstrings, and the tests run its examples. The
[Python API](python-api.md) page says which function does each command's job.

An input is a path, a pandas frame or an Arrow table, and a table that comes back is an Arrow table.
A date is a `date` or ISO text. A name that ends in `_pct` takes a percent: 4.47, not 0.0447.
A refusal raises `AnnuityError`. The records in the examples are synthetic."""


def sections(function):
    """A Google-style docstring's parts by heading. The text above the first is `Summary`."""
    parts = re.split(r"^(Args|Returns|Example):\n", inspect.getdoc(function), flags=re.MULTILINE)
    texts = (textwrap.dedent(text).strip() for text in parts[::2])
    return dict(zip(["Summary", *parts[1::2]], texts, strict=True))


def arguments(function):
    lines = re.sub(r"\n +", " ", sections(function).get("Args", ""))
    return dict(re.findall(r"^(\w+): (.+)", lines, re.MULTILINE))


def _linked(text):
    return re.sub(r"docs/(\w+/([\w-]+\.md))", r"[\2](../\1)", text).replace("../reference/", "")


def _entry(name, function):
    parts, signature = sections(function), inspect.signature(function)
    bare = signature.replace(
        parameters=[each.replace(annotation=each.empty) for each in signature.parameters.values()],
        return_annotation=signature.empty,
    )
    call = f"annuity.{name}{bare}".replace("<factory>", "{}")
    call = textwrap.fill(call, 96, subsequent_indent="    ", break_on_hyphens=False)
    listed = "\n".join(f"- `{each}`: {text}" for each, text in arguments(function).items())
    note, prompt, example = parts["Example"].partition(">>>")
    blocks = [
        f"## {name}",
        f"```python\n{call}\n```",
        _linked(parts["Summary"]),
        _linked(listed),
        _linked(f"**Returns:** {parts['Returns']}"),
        note.strip(),
        f"```pycon\n{prompt}{example}\n```",
    ]
    return "\n\n".join(filter(None, blocks))


def page():
    contents = ",\n".join(f"[{name}](#{name.lower()})" for name in PUBLIC)
    return "\n\n".join([_OPENING, contents, *(_entry(*each) for each in PUBLIC.items())]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
