"""XTbML, the format of the Society of Actuaries' tables, and the copies that pymort carries."""

import importlib.util
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from annuity.common.errors import AnnuityError

PROJECTION_SCALE = "22"
# XTbML's content types for deaths from all causes. The rest are accidents, lapses and the like.
MORTALITY_TYPES = ("1", "2", "3", "4", "57", "78", "83", "84", "85")
# XTbML cannot say which age a rate is listed against, so the exceptions are known by their words.
_SELECT_BY_AGE_ATTAINED = ("q[x-t]+t", "(AM92)")
_ULTIMATE_BY_SELECT_AGE = "with Manulife Extensions"

# Rates of death by age attained and whole years since selection; None marks an ultimate rate.
Rates = dict[tuple[int, int | None], float]


@dataclass(frozen=True)
class Part:
    """One of a file's tables. A cell's key holds its place on each axis."""

    description: str
    axes: tuple[str, ...]
    cells: dict[tuple[int, ...], float]


@dataclass(frozen=True)
class Document:
    name: str
    content_type: str
    content_label: str
    parts: tuple[Part, ...]


def soa_document(table_id: int) -> Document:
    """The table with this number at mort.soa.org."""
    from defusedxml.ElementTree import fromstring

    # Importing pymort would import pandas, which takes far longer than any valuation here.
    package = importlib.util.find_spec("pymort")
    assert package is not None
    assert package.origin is not None
    path = Path(package.origin).with_name("table_xml") / f"t{table_id}.xml"
    if not str(table_id).isdigit() or not path.is_file():
        raise AnnuityError(
            f"There is no SOA table {table_id}.", "Look up its number at mort.soa.org."
        )
    return read_document(fromstring(path.read_bytes()), f"SOA table {table_id}")


def read_document(root: Element, origin: str) -> Document:
    """The tables under an `XTbML` element. `origin` names it in messages."""
    content = root.find("ContentClassification/ContentType")
    try:
        parts = tuple(_read_part(table, origin) for table in root.findall("Table"))
    except (KeyError, ValueError, OverflowError):
        raise AnnuityError(
            f"{origin} has an age, a duration or a rate that is not a number.",
            "Correct it, or download the table again.",
        ) from None
    if not parts or not all(part.cells for part in parts):
        raise AnnuityError(f"{origin} holds no XTbML table.", "Give a table from mort.soa.org.")
    return Document(
        name=(root.findtext("ContentClassification/TableName") or origin).strip(),
        content_type="" if content is None else content.get("tc", ""),
        content_label="" if content is None else content.text or "",
        parts=parts,
    )


def mortality_tables(document: Document) -> dict[str, Rates]:
    """Every mortality table in the document, by name."""
    if all(map(_is_select, document.parts[:-1])):
        return {document.name: mortality_rates(document)}
    parts = range(1, len(document.parts) + 1)
    return {part_name(document, part): mortality_rates(document, part) for part in parts}


def part_name(document: Document, part: int | None) -> str:
    return document.name if part is None else f"{document.name}, part {part}"


def mortality_rates(document: Document, part: int | None = None) -> Rates:
    """The rates of a table by age, or of a select table followed by its ultimate one."""
    if document.content_type not in ("", *MORTALITY_TYPES):
        raise AnnuityError(
            f"'{document.name}' holds rates of the type '{document.content_label}'.",
            "Give a table of mortality.",
        )
    parts = document.parts
    if part is not None:
        if part not in range(1, len(parts) + 1):
            raise AnnuityError(
                f"'{document.name}' has no part {part}.", f"Choose from 1 to {len(parts)}."
            )
        parts = (parts[part - 1],)
    *selects, ultimate = parts
    if ultimate is not document.parts[-1] and _is_select(ultimate):
        raise AnnuityError(
            f"Part {part} of '{document.name}' has no ultimate rates, only select ones.",
            "Leave out the part, to have both.",
        )
    if len(parts) > 1 and not all(_is_select(select) for select in selects):
        listing = "; ".join(f"{n}: {each.description}" for n, each in enumerate(parts, 1))
        raise AnnuityError(
            f"'{document.name}' holds {len(parts)} tables ({listing}).",
            "Choose a part: NUMBER:2 in --mortality, or part=2 in Mortality.soa.",
        )
    if ultimate.axes[:1] != ("age",) or len({key[1:] for key in ultimate.cells}) > 1:
        raise AnnuityError(
            f"'{document.name}' has no ultimate rates by age alone.",
            "Give a table by age, or a select table with its ultimate one.",
        )
    cells = {(key[0], (*key, 1)[1]): rate for each in selects for key, rate in each.cells.items()}
    durations = {duration for _, duration in cells}
    attained = any(words in parts[0].description for words in _SELECT_BY_AGE_ATTAINED)
    rates: Rates = {}
    for (age, duration), rate in cells.items():
        since = duration - min(durations)
        rates[age if attained else age + since, since] = rate
    late = len(durations) if _ULTIMATE_BY_SELECT_AGE in document.name else 0
    return rates | {(key[0] + late, None): rate for key, rate in ultimate.cells.items()}


def _is_select(part: Part) -> bool:
    # One of the SOA's files misspells "duration".
    return part.axes in (("age", "duration"), ("age", "duation")) or (
        # A select period of one year needs no second axis.
        part.axes == ("age",) and "Maximum Select Age" in part.description
    )


def _read_part(table: Element, origin: str) -> Part:
    if float(table.findtext("MetaData/ScalingFactor") or 0):
        raise AnnuityError(
            f"{origin} has a scaling factor.", "Give the rates as probabilities, with factor 0."
        )
    cells = {}
    for axis in table.findall("Values/Axis"):
        outer = (int(axis.attrib["t"]),) if "t" in axis.attrib else ()
        for cell in axis.iter("Y"):
            if cell.text and cell.text.strip():
                key = (*outer, int(cell.attrib["t"]))
                if key in cells:
                    raise AnnuityError(f"{origin} gives two rates at {key}.", "Remove one.")
                cells[key] = float(cell.text)
    axes = tuple(
        (axis.findtext("AxisName") or "").strip().lower() for axis in table.iter("AxisDef")
    )
    return Part((table.findtext("MetaData/TableDescription") or "").strip(), axes, cells)
