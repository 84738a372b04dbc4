"""The dashboard's headline figures."""

from annuity.features.survey.model import tables
from annuity.features.survey.report.counts import (
    ANY_COLA,
    HEADLINES,
    PERIOD_CERTAIN,
    PUBLISHED_SOURCE,
    Counts,
    Headline,
    count_text,
    period_in_words,
    publishable,
    published_counts,
)
from annuity.reports.blocks import KeyFigures, Paragraph
from annuity.reports.dashboard import Section
from annuity.results.lineage import caveats_of
from annuity.results.snapshot import Snapshot

TO_LOAD_QUOTES = "No quotes are counted yet. Load some with `annuity load quotes FILE`."
_MORE = (
    Headline("Period certain", "of single and joint quotes have a period certain", PERIOD_CERTAIN),
    Headline("Any COLA", "of quotes have a COLA, at any rate", ANY_COLA),
)


def section(snapshot: Snapshot) -> Section:
    sums = snapshot.query("FROM survey_sums")
    counts, published = Counts.of(sums, snapshot.settings.min_count), published_counts()
    if not counts.requests():
        return Section("Headlines", 10, to_load=TO_LOAD_QUOTES)
    snapshot.add_caveat(*publishable(caveats_of(snapshot, "survey", {}), counts.min_count))
    figures = [(count_text(counts.totals[0]), f"quotes counted, {period_in_words(sums)}")]
    for headline in (*HEADLINES, *_MORE):
        ours, theirs = (survey.pct_text(headline.share, 0) for survey in (counts, published))
        sentence = headline.sentence + counts.left_out_note(headline.share)
        figures.append((ours, f"{sentence} (published:\N{NO-BREAK SPACE}{theirs})"))
    note = (
        "These cover all quotes, whatever the survey's filters say. "
        f"The published figures are from the {PUBLISHED_SOURCE}."
    )
    blocks = (KeyFigures(figures), Paragraph(note, note=True))
    return Section("Headlines", 10, blocks, synthetic=tables.requests(sums, "synthetic") > 0)
