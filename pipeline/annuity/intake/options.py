"""What a user can say about how a file is to be read."""

import codecs
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, ClassVar, Literal

from annuity.common.errors import AnnuityError
from annuity.common.files import printable, read_toml
from annuity.intake.mapping import (
    Condition,
    FieldSource,
    cell_text,
    condition,
    field_sources,
    nearest,
    texts,
)
from annuity.intake.pasted import read_pasted

DateOrder = Literal["mdy", "dmy"]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Settles what a file leaves open. Whatever is not given is worked out from the file.

    The arguments are the keys of a read-options file, which `ReadOptions.from_file` reads.

    Args:
        sheet: The sheet of a workbook to read.
        mapping: Each field's header, several to join or add, or a table such as `{"value": "P1"}`;
            or the path of a TOML file of such lines. See docs/guides/your-extract.md.
        encoding: The text encoding, such as "cp1252".
        date_order: "mdy" or "dmy": how to read a date like 3/4/1960.
        decimal: "point" or "comma": the decimal mark of numbers.
        serial_dates: Read whole numbers as Excel's day counts outside a workbook too.
        header: False if the file has no header. Its columns are then "1", "2" and so on.
        combine_rows: Add up the money of the rows that have one key.
        row_for_each: "carrier" where a quote request has a row for each carrier, or "annuitant"
            where a gift or a contract has one for each life.
        ignore: The headers of columns that you have looked at and do not want.
        keep: By header, the values that a row must have to be read.
        skip: By header, the values for which a row is left out.
        fill_down: The headers of columns in which an empty cell means the one above.
        once: With `combine_rows`, the headers of amounts that are repeated on a record's rows.
        totals: With `combine_rows`, by header, the values that mark a record's own total.
        drop_repeats: With `combine_rows`, count a row once however often it stands.
        set_aside: For each reason that the kind knows, such as "plan_account", the values by
            header that mark a record as due no figure.
        answers: The choice for each question that the file raises, by the question's key.

    Returns:
        Options to pass as `options=` to any function that reads an input.

    Example:
        >>> import annuity
        >>> census = annuity.template("participants").rename_columns({"balance": "EOP_AMT"})
        >>> options = annuity.ReadOptions(mapping={"balance": "EOP_AMT"})
        >>> annuity.check("participants", census, options=options).headers["balance"]
        'EOP_AMT'
    """

    sheet: str | None = None
    mapping: Mapping[str, Any] | Path | str = field(default_factory=dict)
    encoding: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    serial_dates: bool = False
    header: bool = True
    combine_rows: bool = False
    row_for_each: str | None = None
    ignore: Sequence[str] = ()
    keep: Mapping[str, Sequence[str]] = field(default_factory=dict)
    skip: Mapping[str, Sequence[str]] = field(default_factory=dict)
    fill_down: Sequence[str] = ()
    once: Sequence[str] = ()
    totals: Condition = field(default_factory=dict)
    drop_repeats: bool = False
    set_aside: Mapping[str, Condition] = field(default_factory=dict)
    answers: Mapping[str, str] = field(default_factory=dict)
    # Options for several files at once may name a column that only one of them has.
    serves_several_files: ClassVar[bool] = False
    may_have_spare_answers: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.date_order not in (None, "mdy", "dmy"):
            raise AnnuityError(f"'{self.date_order}' is no date order.", "Choose mdy or dmy.")
        if self.decimal not in (None, "point", "comma"):
            raise AnnuityError(f"'{self.decimal}' is no decimal mark.", "Choose point or comma.")
        try:
            "a".encode(codecs.lookup(self.encoding or "utf-8").name)
        except (LookupError, ValueError, TypeError):
            raise AnnuityError(
                f"'{self.encoding}' is no known encoding.", "Try utf-8, utf-16, cp1252 or cp037."
            ) from None
        for name in ("header", "combine_rows", "drop_repeats"):
            if not isinstance(getattr(self, name), bool):
                raise AnnuityError(f"The read option {name} must be true or false.", "No quotes.")
        for name in ("ignore", "fill_down", "once"):
            object.__setattr__(self, name, texts(getattr(self, name), name))
        object.__setattr__(self, "totals", condition(self.totals, "totals"))
        reasons = self.set_aside if isinstance(self.set_aside, Mapping) else {"REASON": None}
        aside = {name: condition(cells, f"set_aside.{name}") for name, cells in reasons.items()}
        object.__setattr__(self, "set_aside", aside)
        for name in ("keep", "skip"):
            if not isinstance(given := getattr(self, name), Mapping):
                raise AnnuityError(
                    f"The read option {name} must be a table.",
                    f'For example:\n  [{name}]\n  "Status" = ["Active"]',
                )
            _refuse_misplaced(name, given, ("ignore", "combine_rows", "date_order"))
            lists = {str(column): texts(v, f"{name}.{column}") for column, v in given.items()}
            object.__setattr__(self, name, lists)
        if not isinstance(self.answers, Mapping):
            raise AnnuityError(
                "The read option answers must be a table.",
                'For example:\n  [answers]\n  date_order = "mdy"',
            )
        answers = {str(k).strip(): cell_text(v, f"answers.{k}") for k, v in self.answers.items()}
        object.__setattr__(self, "answers", answers)
        if isinstance(self.mapping, Mapping):
            self.field_sources()

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "ReadOptions":
        """The options in a TOML file, as `--read-options` and the inbox read it."""
        remedy = "docs/guides/your-extract.md has examples."
        entries = _read(Path(path), "read options", remedy, read_pasted)
        known = [each.name for each in fields(cls)]
        try:
            for key in (key for key in entries if key not in known):
                raise AnnuityError(
                    f"'{key}' is no read option.",
                    f"The nearest is '{nearest(key, known)}'; the options are {', '.join(known)}. "
                    "A field's line goes under [mapping].",
                )
            if not isinstance(entries.get("sheet", ""), str):
                raise AnnuityError("The read option sheet must be a name.", "Put it in quotes.")
            if not isinstance(entries.get("serial_dates", False), bool):
                raise AnnuityError("serial_dates must be true or false.", "No quotes.")
            if not isinstance(entries.get("mapping", {}), dict | str):
                raise AnnuityError("The read option mapping must be a table.", "Write [mapping].")
            options = cls(**entries)
            options.field_sources()
        except AnnuityError as error:
            raise AnnuityError(f"{printable(path)}: {error.cause}", error.remedy) from None
        return options

    def identity(self) -> dict[str, Any]:
        """What was given, for the ledger: a file with the same identity was read the same way."""
        every = {each.name: getattr(self, each.name) for each in fields(self)}
        every |= {"mapping": self.mapping_entries(), "header": None}
        given = {name: value for name, value in every.items() if value}
        return given if self.header else given | {"header": False}

    def for_another_file(self) -> "ReadOptions":
        """For a curve beside the main input, whose sheet and columns these do not describe."""
        return replace(
            self.with_spare_answers(),
            sheet=None,
            mapping={},
            header=True,
            combine_rows=False,
            row_for_each=None,
            ignore=(),
            keep={},
            skip={},
            fill_down=(),
            once=(),
            totals={},
            drop_repeats=False,
            set_aside={},
        )

    def with_spare_answers(self) -> "ReadOptions":
        """For one file of several, which need not raise every question that is answered."""
        return _WithSpareAnswers(**vars(self))

    def with_entries(self, entries: Mapping[str, Any]) -> "ReadOptions":
        """These options and some more. Tables and lists are added to, and the rest replaced."""
        changes = dict(entries)
        for name, entry in entries.items():
            held = self.mapping_entries() if name == "mapping" else getattr(self, name)
            if name in ("keep", "skip"):
                entry = {
                    column: [*held.get(column, ()), *texts(values, name)]
                    for column, values in entry.items()
                }
            if isinstance(held, Mapping):
                changes[name] = {**held, **entry}
            elif name in ("ignore", "fill_down", "once"):
                changes[name] = [*held, *texts(entry, name)]
        return replace(self, **changes)

    def mapping_entries(self) -> dict[str, Any]:
        """The mapping as it was written."""
        if isinstance(self.mapping, Mapping):
            return dict(self.mapping)
        remedy = 'Write one line a field, such as: balance = "EOP_AMT"'
        return _read(Path(self.mapping), "mapping", remedy)

    def field_sources(self) -> dict[str, FieldSource]:
        entries = self.mapping_entries()
        _refuse_misplaced("mapping", entries, [each.name for each in fields(self)])
        for name in (name for name, e in entries.items() if self.header and isinstance(e, int)):
            raise AnnuityError(
                f"The read option mapping.{name} is a bare number.",
                "Put a header in quotes. To number the columns, say header = false.",
            )
        return field_sources(entries)

    def headers_by_field(self) -> dict[str, str]:
        """The fields that are mapped to one column, and its header."""
        sources = self.field_sources().items()
        return {name: each.columns[0] for name, each in sources if len(each.columns) == 1}

    def values_set(self) -> dict[str, str]:
        """The fields that have one value for all rows, as from `--set`, and its text."""
        sources = self.field_sources().items()
        return {name: each.value for name, each in sources if each.value is not None}


class _WithSpareAnswers(ReadOptions):
    may_have_spare_answers = True


def _refuse_misplaced(table: str, entries: Mapping[str, Any], options: Sequence[str]) -> None:
    for key in (key for key in entries if key in options):
        raise AnnuityError(
            f"The read option {key} stands under [{table}].", "Move it above every [table]."
        )


def _read(
    path: Path, what: str, remedy: str, read: Callable[[Path], dict[str, Any]] = read_toml
) -> dict[str, Any]:
    try:
        return read(path)
    except AnnuityError as error:
        raise AnnuityError(f"{printable(path)}: {error.cause}", error.remedy) from None
    except (OSError, ValueError) as error:
        raise AnnuityError(
            f"The {what} file {printable(path)} cannot be read: {error}.", remedy
        ) from None
