"""The data dictionary, as Markdown, from schemas/."""

from collections.abc import Iterator, Sequence

from annuity.features.survey.catalog import published
from annuity.intake.derivations import derivations
from annuity.warehouse.definitions import Definition, Field, codes, record_kinds, stored_tables

_INTRODUCTION = """# Data dictionary

`make docs` writes this page from `schemas/`. `annuity template KIND` writes an example of any
input. A stored record also has `load_id` and `line`, which say where it came from, and a twin view
`replaced_...` that holds the rows which later ones corrected. Any input may have a `synthetic`
column, true for made-up records."""


def data_dictionary() -> str:
    """Every input, view and column.

    Returns:
        A page of Markdown: docs/reference/data-dictionary.md.

    Example:
        >>> import annuity
        >>> annuity.data_dictionary().splitlines()[0]
        '# Data dictionary'
    """
    return "\n\n".join(_sections()) + "\n"


def _sections() -> Iterator[str]:
    yield _INTRODUCTION
    yield "## Inputs"
    kinds = sorted(record_kinds().values(), key=lambda kind: not kind.stored)
    for kind in kinds:
        yield from _input(kind)
    yield "## Results and the load history"
    for name, table in stored_tables().items():
        if not table.is_record and not name.startswith("replaced_"):
            yield f"### `{name}`\n\n{table.description}"
            rows = [(f"`{f.name}`", f.sql_type, f.description) for f in table.fields]
            yield _table(("Column", "Type", "Meaning"), rows)
    yield "## Remembered answers, the roll call and the survey"
    of_quotes = record_kinds()["quotes"].comments
    for name, (_, description, columns) in published().items():
        more = " It has the columns of `quotes`, and these." if "quote_id" in columns else ""
        yield f"### `{name}`\n\n{description}{more}"
        own = [(f"`{c}`", text) for c, text in columns.items() if of_quotes.get(c) != text]
        yield _table(("Column", "Meaning"), own)
    yield "## Codes"
    yield "Case, spaces and punctuation never matter; `schemas/codes/` has other spellings."
    lists = sorted({field.codes for kind in kinds for field in kind.fields if field.codes})
    yield _table(
        ("List", "Stored codes"), [(name, ", ".join(codes(name).labels)) for name in lists]
    )


def _input(kind: Definition) -> Iterator[str]:
    where = (
        f"View: `{kind.table}`." if kind.stored else "It is read by a command, and never stored."
    )
    key = f" Key: {' + '.join(f'`{name}`' for name in kind.key)}." if kind.key else ""
    yield f"### {kind.name}\n\n{kind.description} {where}{key}"
    yield _table(
        ("Field", "Type", "Required", "Meaning", "Other headers"),
        [
            (
                f"`{f.name}`",
                _type(f),
                "" if f.optional or f.made_up else "yes",
                f.description,
                ", ".join(f.aliases),
            )
            for f in kind.fields
            if f.name != "synthetic"
        ],
    )
    derived = derivations(kind.derived)
    if derived.helpers:
        yield "A file may give these instead, under its own headers. They are not stored."
        helpers = [(f"`{f.name}`", _type(f), f.description) for f in derived.helpers]
        yield _table(("Field", "Type", "Meaning"), helpers)
    if kind.rules:
        rules = [(f"`{r.name}`", f"`{r.field}`", r.remedy) for r in (*kind.rules, *derived.rules)]
        yield _table(("Rule", "Field", "Remedy"), rules)


def _type(field: Field) -> str:
    bounds = (("≥", field.min), (">", field.above), ("≤", field.max))
    name = f"code: {field.codes}" if field.codes else field.type
    return ", ".join([name, *(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)])


def _table(header: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> str:
    lines = [header, ("---",) * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(c.replace("|", r"\|") for c in line) + " |" for line in lines
    )
