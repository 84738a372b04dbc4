"""The dashboard: sections of report blocks on one page, which needs no server and no network."""

import hashlib
import re
from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

from annuity.common.bundled import bundled
from annuity.reports.blocks import DISCLAIMER, Block, Figure, block_data
from annuity.reports.charts import themed_spec
from annuity.reports.typesetting import to_html


@dataclass(frozen=True)
class Explorer:
    """A part that the reader filters: `dashboards/site/NAME.html`, run by `NAME.js` on `data`."""

    name: str
    data: Mapping[str, Any]


@dataclass(frozen=True)
class Notice:
    """Something that needs an operator. Commands stand between backticks."""

    concern: str
    what: str
    causes: Sequence[str]
    remedy: str


Part = Block | Explorer | Notice


@dataclass(frozen=True)
class Section:
    """One subject. It holds aggregates only, never a person's record.

    Sections stand in rising `order`. `to_load` says how to get whatever is missing, with commands
    between backticks. Neighbouring figures and narrow tables pair up on a wide screen. A chart is
    drawn as wide as its place, so give it no width. Each download names the `period`.
    """

    title: str
    order: int
    blocks: Sequence[Part] = ()
    to_load: str = ""
    synthetic: bool = False
    period: str = ""


def dashboard_page(sections: Sequence[Section], subtitle: str) -> str:
    """The whole site as one HTML page."""
    ordered = sorted(sections, key=lambda section: section.order)
    explorers = [b.name for section in ordered for b in section.blocks if isinstance(b, Explorer)]
    scripts = [_vega(), *(_script(name) for name in ["downloads", "page", *explorers])]
    return to_html(
        "site/index.html",
        subtitle=subtitle,
        synthetic=any(section.synthetic for section in ordered),
        disclaimer=DISCLAIMER,
        sections=[(section, _section_html(section)) for section in ordered],
        scripts=scripts,
        script_hashes=[b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts],
        notices=bundled("dashboards", "site", "NOTICES.txt").read_text(encoding="utf-8"),
    )


def with_section(page: str, section: Section) -> str:
    """The page, with `section` in the place of the one that has its order."""
    earlier = rf'<section id="section-{section.order}".*?</section>'
    return re.sub(earlier, lambda _: _section_html(section), page, count=1, flags=re.DOTALL)


def _section_html(section: Section) -> str:
    return to_html("site/section.html", section=section, rows=_rows(section.blocks)).strip()


@cache
def _vega() -> str:
    import vl_convert

    # The bundle's short top-level names must not meet those of the page's own scripts.
    bundle = vl_convert.javascript_bundle("window.vegaEmbed = vegaEmbed;")
    return f"(() => {{{bundle}\n}})();"


def _script(name: str) -> str:
    return bundled("dashboards", "site", f"{name}.js").read_text(encoding="utf-8")


def _rows(blocks: Sequence[Part]) -> list[list[dict[str, Any]]]:
    """Blocks in rows: neighbouring figures and tables pair up, unless a table is wide."""
    rows: list[list[dict[str, Any]]] = []
    for part in map(_part, blocks):
        if rows and len(rows[-1]) == 1 and _fits_half(rows[-1][0]) and _fits_half(part):
            rows[-1].append(part)
        else:
            rows.append([part])
    return rows


def _fits_half(part: dict[str, Any]) -> bool:
    return bool(part["kind"] == "Figure" or (part["kind"] == "Table" and len(part["columns"]) <= 5))


def _part(block: Part) -> dict[str, Any]:
    if isinstance(block, Explorer):
        return {"kind": "Explorer", "name": block.name, "data": block.data}
    if isinstance(block, Notice):
        return {"kind": "Notice"} | asdict(block)
    spec = {"spec": themed_spec(block.chart)} if isinstance(block, Figure) else {}
    return block_data(block) | spec
