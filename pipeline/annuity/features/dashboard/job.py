"""The dashboard. A feature's `report/*_section.py` adds a section to it with `section(snapshot)`.

It is refreshed every night, so a section reads sums and stored results, never a large table.
"""

from dataclasses import replace

from annuity.common.features import feature_modules
from annuity.reports.blocks import caveat_blocks
from annuity.reports.dashboard import Section
from annuity.results.snapshot import Snapshot


def feature_sections(snapshot: Snapshot) -> list[Section]:
    sections = []
    for module in feature_modules("report/*_section.py"):
        # Whatever a section looks up brings its caveats along.
        section = module.section(own := snapshot.for_another_result())
        sections.append(replace(section, blocks=[*caveat_blocks(own.caveats), *section.blocks]))
    return sections
