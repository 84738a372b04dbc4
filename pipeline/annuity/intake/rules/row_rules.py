"""Every check on a row, as SQL: those that a field's definition implies, then the kind's own."""

from collections.abc import Collection, Mapping

from annuity.common.sql import identifier, literal
from annuity.warehouse.definitions import Definition, Field, Rule, codes

_HOW_TO_WRITE = {
    "date": "Write a real date from 1800 to 2200, such as 1960-03-25; "
    "for Excel's day numbers, use --serial-dates; for 03251960, --date-order mdy; "
    'for another form, a read option such as `mapping.FIELD.format = "MMDDYY"`.',
    "money": "Write an amount such as 1234.50, with the decimal mark of the rest of the file. "
    "Convert one in another currency to dollars first.",
    "number": "Write a number such as 12.5, with the decimal mark of the rest of the file.",
    "percent": "Write a percent such as 4.5, with the decimal mark of the rest of the file.",
    "integer": "Write a whole number.",
    "boolean": "Write yes or no, or give the words for yes as a read option: "
    '`mapping.FIELD.true_when = ["VALUE"]`.',
    "text": "A spreadsheet has rounded this identifier: export it again, formatted as text.",
}
UNSPLIT = Rule(
    "unreadable_row",
    "",
    "",
    "Give the row one cell for each header, and put quotes round a cell that holds the delimiter.",
)


SHIFTED = Rule(
    "unreadable_row",
    "",
    "",
    "Give the line the length of the others, with each field in its place.",
)
_ERROR_CELL = (
    "The cell holds a spreadsheet's error, or a formula that was never calculated. Correct it, "
    "or open the workbook in a spreadsheet and save it again."
)


def duplicate_rules(definition: Definition) -> list[Rule]:
    """For different rows with one key, and for the second of two identical rows."""
    last, key = (definition.key or ("",))[-1], " + ".join(definition.key)
    remedy = "keep one, or add them with the read option `combine_rows = true`."
    if definition.derived:
        remedy = "keep one, or give each its own."  # Adding them would count a premium twice.
    return [
        Rule(
            "duplicate_key", last, "", f"Another row has the same {key} but other values: {remedy}"
        ),
        Rule("repeated_row", last, "", "Nothing to do: the identical row above it was kept."),
    ]


def unreadable_flag(name: str) -> str:
    return f"unreadable: {name}"


def error_flag(name: str) -> str:
    return f"error: {name}"


def row_rules(
    definition: Definition,
    unreadable: Collection[str],
    errors: Collection[str],
    supplied: Mapping[str, object],
    *,
    of_parts: bool = False,
) -> list[Rule]:
    """In the order they are tried. `unreadable` and `errors` name the fields with such cells.

    Rows that are only parts of a record are held to no rule about the whole.
    """
    rules = []
    for field in definition.fields:
        name, column = field.name, identifier(field.name)
        if name in errors:
            rules.append(Rule("error_cell", name, identifier(error_flag(name)), _ERROR_CELL))
        if name in unreadable:
            rule = "unknown_code" if field.type == "code" else f"unreadable_{field.type}"
            rules.append(Rule(rule, name, identifier(unreadable_flag(name)), how_to_write(field)))
        if not field.optional and (name in definition.key or not of_parts):
            rules.append(Rule("required", name, f"{column} IS NULL", "Fill it in."))
        if name in supplied:
            remedy = f"The row and --set {name} disagree: correct one, or `ignore` the column."
            if name == "period_end":
                remedy = (
                    "The row and --period-end disagree: correct one, or send one file a period."
                )
            differs = f"{column} <> {literal(supplied[name])}"
            rules.append(Rule("differs_from_option", name, differs, remedy))
        if of_parts:
            continue
        bounds = (
            (field.min, "<", "at least"),
            (field.above, "<=", "above"),
            (field.max, ">", "at most"),
        )
        rules += [
            Rule(
                "out_of_range",
                name,
                f"{column} {outside} {bound}",
                f"It must be {words} {bound:g}.",
            )
            for bound, outside, words in bounds
            if bound is not None
        ]
    return rules if of_parts else [*rules, *definition.rules]


def how_to_write(field: Field) -> str:
    if field.type == "text" and field.phrases:
        return f"{field.description} `mapping.{field.name}.codes` can translate other words."
    if field.type != "code":
        return _HOW_TO_WRITE[field.type].replace("FIELD", field.name)
    known = list(codes(field.codes).labels)
    return (
        f"Use one of: {', '.join(known[:12])}{' and so on' if len(known) > 12 else ''}. "
        f"The read option `mapping.{field.name}.codes` can translate a sender's own codes."
    )


def first_broken(rules: list[Rule]) -> str:
    """SQL for the index of the first rule that a row breaks, or -1."""
    branches = " ".join(f"WHEN {rule.when} THEN {index}" for index, rule in enumerate(rules))
    return f"CAST(CASE {branches} ELSE -1 END AS SMALLINT)" if rules else "CAST(-1 AS SMALLINT)"


def key_text(definition: Definition) -> str:
    """SQL for a row's key as a JSON list; null if a required part of it is missing."""
    if not definition.key:
        return "CAST(NULL AS VARCHAR)"
    parts = ", ".join(f"CAST({identifier(name)} AS VARCHAR)" for name in definition.key)
    required = [f.name for f in definition.fields if f.name in definition.key and not f.optional]
    whole = " AND ".join([*(f"{identifier(name)} IS NOT NULL" for name in required), "true"])
    return f"CASE WHEN {whole} THEN CAST(to_json([{parts}]) AS VARCHAR) END"


def key_hash(definition: Definition) -> str:
    """SQL for a number that two rows with one key share."""
    return f"hash({', '.join(map(identifier, definition.key)) or 'line'})"
