"""A titled report, written as tagged PDF, Markdown or self-contained HTML.

blocks = [Heading("Results"), Paragraph("..."), Table(["Year", "Value"], [["2026", "1.5"]])]
write_document(Document("Valuation", blocks, synthetic=True), Path("report.pdf"))
"""

import base64
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError
from annuity.common.files import replacing
from annuity.common.settings import settings
from annuity.reports.blocks import (
    DISCLAIMER,
    SYNTHETIC_BANNER,
    Block,
    Bullets,
    Figure,
    Heading,
    KeyFigures,
    Paragraph,
    Table,
    block_data,
    caveat_blocks,
)
from annuity.reports.charts import to_svg
from annuity.reports.typesetting import one_line, to_html, to_pdf

__all__ = [
    "Block",
    "Bullets",
    "Document",
    "Figure",
    "Heading",
    "KeyFigures",
    "Paragraph",
    "Table",
    "check_document_path",
    "write_document",
]

_SUFFIXES = (".pdf", ".md", ".html")
_MARKDOWN_SIGNS = re.compile(r"[\\`*_\[\]<>|#$~&]|^[-+=]|(?<=^\d)[.)](?= )|(?<=^\d\d)[.)](?= )")


@dataclass(frozen=True)
class Document:
    """A report. When `synthetic`, every page says so."""

    title: str
    blocks: Sequence[Block]
    subtitle: str = ""
    synthetic: bool = False
    disclaimer: str = DISCLAIMER


def check_document_path(path: Path) -> None:
    """Refuse a name that has no known format; call it before long work."""
    if path.suffix.lower() not in _SUFFIXES:
        raise AnnuityError(f"Cannot write {path}.", f"End the name in {', '.join(_SUFFIXES)}.")


def write_document(
    document: Document, path: Path, caveats: Sequence[Caveat] = (), *, private: bool = False
) -> None:
    """Write the format that the suffix names. Markdown's charts go beside it, as SVG files.

    The `caveats` come before any figure. A document that lists people is `private`.
    """
    check_document_path(path)
    data = _as_data(replace(document, blocks=[*caveat_blocks(caveats), *document.blocks]))
    if path.suffix.lower() == ".pdf":
        content = to_pdf("document/document.typ", data, settings().font_folder)
    elif path.suffix.lower() == ".html":
        for block in data["blocks"]:
            if "svg" in block:
                encoded = base64.b64encode(block["svg"].encode()).decode()
                block["source"] = f"data:image/svg+xml;base64,{encoded}"
        content = to_html("document/document.html", **data).encode()
    else:
        content = ("\n\n".join(_markdown(data, path)) + "\n").encode()
    _write(path, content, private=private)


def _write(path: Path, content: bytes, *, private: bool = False) -> None:
    with replacing(path, private=private) as scratch:
        scratch.write_bytes(content)


def _as_data(document: Document) -> dict[str, Any]:
    data: dict[str, Any] = _tidy(
        {
            "title": document.title,
            "subtitle": document.subtitle,
            "banner": SYNTHETIC_BANNER if document.synthetic else "",
            "disclaimer": document.disclaimer,
            "blocks": [_with_picture(block) for block in document.blocks],
        }
    )
    return data


def _with_picture(block: Block) -> dict[str, Any]:
    return block_data(block) | ({"svg": to_svg(block.chart)} if isinstance(block, Figure) else {})


def _tidy(value: Any) -> Any:
    if isinstance(value, str):
        return one_line(value)
    if isinstance(value, dict):
        return {name: _tidy(item) for name, item in value.items()}
    return [_tidy(item) for item in value] if isinstance(value, Sequence) else value


def _escaped(text: str) -> str:
    return _MARKDOWN_SIGNS.sub(r"\\\g<0>", text.strip())


def _markdown(data: dict[str, Any], path: Path) -> Iterator[str]:
    yield f"# {_escaped(data['title'])}"
    if data["subtitle"]:
        yield _escaped(data["subtitle"])
    if data["banner"]:
        yield f"> **{data['banner']}**"
    figures = 0
    for block in data["blocks"]:
        if block.get("caption"):
            yield f"**{_escaped(block['caption'])}**"
        match block["kind"]:
            case "Heading":
                yield f"{'#' * (block['level'] + 1)} {_escaped(block['text'])}"
            case "Paragraph":
                yield _escaped(block["text"])
            case "Bullets":
                yield "\n".join(f"- {_escaped(point)}" for point in block["points"])
            case "KeyFigures":
                yield "\n".join(f"- **{_escaped(v)}** {_escaped(t)}" for v, t in block["figures"])
            case "Table":
                yield "\n".join(_markdown_table(block))
            case "Figure":
                figures += 1
                picture = path.with_name(f"{path.stem}-figure-{figures}.svg")
                _write(picture, block["svg"].encode())
                yield f"![{_escaped(block['alt'])}]({quote(picture.name)})"
    if data["disclaimer"]:
        yield f"---\n\n{_escaped(data['disclaimer'])}"


def _markdown_table(table: dict[str, Any]) -> Iterator[str]:
    def line(cells: Sequence[str], mark: str = "") -> str:
        texts = (_escaped(cell) for cell in cells)
        return "| " + " | ".join(f"{mark}{text}{mark}" if text else "" for text in texts) + " |"

    yield line(table["columns"])
    sides = ("---" if n < table["text_columns"] else "---:" for n in range(len(table["columns"])))
    yield f"| {' | '.join(sides)} |"
    for position, row in enumerate(table["rows"]):
        yield line(row, "**" if position in table["strong"] else "")
