"""What needs an operator: anything late, stale, rejected and not yet mended, held or damaged."""

import hashlib
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from pathlib import PurePosixPath

from annuity.common.errors import AnnuityError, explained
from annuity.common.files import printable
from annuity.common.messages import counted
from annuity.common.settings import settings
from annuity.common.ssn import mask_ssns
from annuity.features.statements.issues import statements_owed
from annuity.loading.erased import may_have_returned
from annuity.loading.inbox_contents import REASON_SUFFIX, Contents, contents, stored_kinds
from annuity.loading.inbox_places import REFUSED, Inbox, Item, open_inbox
from annuity.loading.rolled_back import outstanding, unsettled_for_statements
from annuity.operations.causes import PERSON_CAUSE_SQL, refusal_causes, reject_causes, tallied
from annuity.operations.rolled_back import described
from annuity.operations.watch import Night, killed
from annuity.results.kinds import calculation_names
from annuity.results.lineage import stale_sentence, standing
from annuity.results.loaded import rows_left_out, unmended_loads
from annuity.results.refusals import refused_censuses
from annuity.results.roll_call import LACKS_TERMS, everyone
from annuity.results.snapshot import Snapshot, open_snapshot
from annuity.warehouse.ledger import DamageError
from annuity.warehouse.store import Warehouse

# A day, and time for one night to take longer than another.
_LATE_AFTER_HOURS = 26
_UPLOAD_SECONDS = 3600
# A whole file can look cut short, and then nothing will ever follow it.
_CUT_SHORT_DAYS = 7
_FEWEST_ARRIVALS, _MOST_ARRIVALS, _LONG_WEEKEND_DAYS = 5, 12, 4
_SEE_STATUS = "`annuity status --check` has the cause and the remedy, which may name a file."
SEE_THE_LOG = "The run's log gives the cause. Correct it, and start the run again."


@dataclass(frozen=True)
class Finding:
    """`what`, `causes` and `remedy` hold only counts, dates and our own words, and may go anywhere.

    `detail` and `private_causes` may name files, and stay on this machine. A finding that gives no
    `detail` has its `remedy` there.
    """

    concern: str
    what: str
    detail: str = ""
    remedy: str = ""
    causes: tuple[str, ...] = ()
    private_causes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "detail", self.detail or self.remedy)


def findings(
    store: Warehouse, night: Night, day: date, unchecked: Collection[str] = ()
) -> list[Finding]:
    """`day` is the one on which feeds are due. A check that cannot be made is a finding too.

    The `unchecked` kinds of result are not tested for staleness.
    """
    found: list[Finding] = []

    def check(subject: str, find: Callable[[], Iterator[Finding]]) -> None:
        try:
            found.extend(find())
        except (AnnuityError, OSError) as fault:
            detail = mask_ssns(explained(fault))
            # An outage or a wrong setting must not send anyone to the backups.
            concern = "damaged" if isinstance(fault, DamageError) else "failed"
            found.append(Finding(concern, f"{subject} could not be checked.", detail, _SEE_STATUS))

    check("The nightly run", lambda: _nights(store, night))
    check("The inbox", lambda: _inbox(store, night))
    check("The warehouse", lambda: _warehouse(store, night, day, unchecked))
    return found


def _late_after_seconds() -> float:
    hours = settings().late_after_hours
    return 3600 * (_LATE_AFTER_HOURS if hours is None else hours or float("inf"))


def _nights(store: Warehouse, night: Night) -> Iterator[Finding]:
    silence = time.time() - night.finished
    # A warehouse that is only ever loaded by hand expects no night.
    if (night.finished or settings().late_after_hours) and silence > _late_after_seconds():
        since = f"for {silence / 3600:,.0f} hours" if night.finished else "yet"
        remedy = "Check cron or Airflow, and run `annuity nightly`."
        yield Finding("late", f"No nightly run has finished {since}.", remedy=remedy)
    if night.failed:
        what = f"The last nightly run failed in: {', '.join(night.failed)}."
        yield Finding("failed", what, remedy=SEE_THE_LOG)
    for name in sorted(set(killed(store).values())):
        yield killed_finding(name)


def killed_finding(name: str) -> Finding:
    return Finding(
        "killed",
        f"{name} was killed.",
        remedy="Check whether the machine ran out of memory or was restarted.",
    )


def name_digest(item: Item) -> str:
    return hashlib.sha256(item.name.encode(errors="replace")).hexdigest()[:6]


def _inbox(store: Warehouse, night: Night) -> Iterator[Finding]:
    inbox = open_inbox(night.inbox)
    if not inbox.is_there():
        if night.inbox:
            remedy = "Check that its disk is mounted, or give the nightly run another --inbox."
            yield Finding("late", "The inbox is not there.", f"It was {inbox}.", remedy)
        return
    now, limit, found = time.time(), _late_after_seconds(), contents(inbox)
    is_running = now - night.finished <= limit
    # A file may keep an old time when it is copied in, and then has not waited at all.
    waiting = [
        item
        for item in found.ready
        if now - item.changed > limit and (item.arrived < night.finished or not is_running)
    ]
    waiting += [
        i for i in found.unsettled if now - night.unsettled.get(name_digest(i), now) > limit
    ]
    unfinished = [item for item in found.unfinished if now - item.changed > _UPLOAD_SECONDS]
    for concern, items, what, remedy in (
        ("late", waiting, "Waiting too long in the inbox", "Run `annuity nightly` on"),
        ("unread", unfinished, "Half-written in the inbox", "Rename or delete"),
        ("unread", found.astray, "In the wrong place in the inbox", "Move or delete"),
    ):
        if items:
            names = _first_few([inbox.at(item.name) for item in items])
            yield Finding(
                concern,
                f"{what}: {counted(len(items), 'file')}.",
                f"{remedy} {names}.",
                f"{remedy} {'them' if items[1:] else 'it'}.",
                tallied((_why_unread(item, found) for item in items), "file"),
                tuple(f"{_first_few([i.name])}: {_why_unread(i, found)}" for i in items),
            )


def _why_unread(item: Item, found: Contents) -> str:
    kind, in_folder, _ = item.name.partition("/")
    if item in found.astray:
        if in_folder and kind in stored_kinds():
            return f"It is in {kind}/, but is not a plain file."
        where = (
            "The folder is not named for a kind of record" if in_folder else "It is in no folder"
        )
        return f"{where}. The run reads only these folders: {', '.join(stored_kinds())}."
    if item in found.unfinished:
        return f"Its name in {kind}/ marks an unfinished upload, unchanged for over an hour."
    if item in found.unsettled:
        return f"It is in {kind}/, and was still changing each time that the nightly run looked."
    return f"It is in {kind}/, and no nightly run has been able to take it."


def _first_few(names: Sequence[str], most: int = 3) -> str:
    more = f" and {len(names) - most:,} more" if names[most:] else ""
    return mask_ssns(", ".join(map(printable, names[:most]))) + more


def _warehouse(
    store: Warehouse, night: Night, day: date, unchecked: Collection[str]
) -> Iterator[Finding]:
    if not store.exists():
        return
    if damage := store.damage():
        what = f"The warehouse has {counted(len(damage), 'damaged file')}."
        remedy = "Run `annuity verify` to see how to repair it."
        yield Finding("damaged", what, f"{damage[0]} {remedy}", remedy)
        return
    if may_have_returned(store):
        what = "Erased people may be back in the tables."
        yield Finding("damaged", what, remedy="Run `annuity erase --again`.")
    yield from _rolled_back(store)
    with open_snapshot(store) as snapshot:
        yield from _late_feeds(snapshot, day)
        yield from _refused_files(snapshot, night)
        yield from _cut_short(snapshot, day)
        yield from _rejected_and_held(snapshot)
        kinds = [kind for kind in calculation_names() if kind not in unchecked]
        yield from _stale_results(snapshot, kinds)
        yield from _statements_owed(snapshot)


def _rolled_back(store: Warehouse, most: int = 50) -> Iterator[Finding]:
    entries = outstanding(store)
    for entry in entries[:most]:
        remedy = "Do it again, or dismiss it. `annuity status --check` prints both commands."
        yield Finding("restored", *described(store, entry), remedy)
    if later := entries[most:]:
        what = f"A restore rolled back {counted(len(later), 'later change')} too."
        yield Finding(
            "restored", what, remedy="They follow here, and the view rolled_back has them all."
        )


def _stale_results(snapshot: Snapshot, kinds: list[str]) -> Iterator[Finding]:
    stale = defaultdict(list)
    for entry, cause in standing(snapshot, kinds):
        if cause:
            stale[entry.kind].append(f"{stale_sentence(entry, cause)} {entry.remedy}")
    for kind, causes in stale.items():
        what = f"The warehouse has {counted(len(causes), 'stale result')} in {kind}."
        remedy = "`annuity status --show results` says how to recompute each one."
        yield Finding("stale", what, remedy=remedy, causes=tuple(causes))


def _statements_owed(snapshot: Snapshot) -> Iterator[Finding]:
    if not snapshot.rows("SELECT 1 FROM issued_statements LIMIT 1"):
        return
    stale, unsent = statements_owed(snapshot, date.today())
    for row in stale.filter(stale["is_owed"])["period_end"].value_counts().to_pylist():
        period_end, count = row["values"], counted(row["counts"], "statement")
        if unsettled_for_statements(snapshot.store, period_end):
            continue  # The change may only be that a restore rolled back a correction.
        remedy = f"Run `annuity statements --period-end {period_end} --issue`."
        yield Finding(
            "stale",
            f"The figures of {count} of {period_end} have changed since they were issued.",
            remedy=remedy,
        )
    if count_late := len(unsent.filter(unsent["is_late"])):
        what = (
            "No illustration has been issued in twelve months to "
            f"{counted(count_late, 'participant')}."
        )
        yield Finding("late", what, remedy="`annuity status --show unsent` lists them.")


def _late_feeds(snapshot: Snapshot, day: date) -> Iterator[Finding]:
    expected = dict(snapshot.settings.feed_days)
    arrivals = {
        row["kind"]: row
        for row in snapshot.rows(
            """SELECT kind, max(day) AS latest,
                list_sort(list(DISTINCT day) FILTER (inbox IS NOT NULL)) AS by_inbox
            FROM (SELECT *, loaded_at::DATE AS day FROM loads WHERE outcome = 'loaded')
            GROUP BY kind"""
        )
    }
    for kind in stored_kinds():
        came = arrivals.get(kind, {})
        allowed = expected[kind] if kind in expected else _usual_days(came.get("by_inbox") or [])
        silence = (day - came["latest"]).days if came else None
        if allowed and (silence is None or silence > allowed):
            since = "yet" if silence is None else f"for {counted(silence, 'day')}"
            what = (
                f"No file of {kind} has come {since}. The most days allowed between files is "
                f"{allowed:g}."
            )
            yield Finding("late", what, remedy="Ask the sender, or change the setting feed_days.")


def _usual_days(days: list[date]) -> float:
    """Twice the longest recent gap, once a feed has come often enough to have a rhythm."""
    if len(days) < _FEWEST_ARRIVALS:
        return 0
    longest = max((later - earlier).days for earlier, later in pairwise(days[-_MOST_ARRIVALS:]))
    return max(2 * longest, _LONG_WEEKEND_DAYS)


def unmended_refusals(snapshot: Snapshot, night: Night) -> list[dict[str, str]]:
    """A refused file stands until it is sent again or taken out of refused/.

    As a corrected file may have another name, any later night's file of its kind and period counts.
    A census counts only if it has the refused file's plans.
    """
    refusals = snapshot.rows(
        """SELECT bad.load_id, bad.kind, bad.inbox, bad.reason,
            parse_filename(bad.source_file) AS file,
            coalesce(max(epoch(good.loaded_at)), 0) AS followed,
            bool_or(parse_filename(good.source_file) = parse_filename(bad.source_file)) AS is_resent
        FROM loads AS bad LEFT JOIN loads AS good
            ON good.outcome = 'loaded' AND good.kind = bad.kind
            AND good.load_number > bad.load_number
            AND coalesce(good.period_end = bad.period_end, true)
        WHERE bad.outcome = 'refused' AND bad.inbox IS NOT NULL
            AND (epoch(bad.loaded_at) > $since OR list_contains($known::VARCHAR[], bad.load_id))
        GROUP BY ALL ORDER BY file""",
        {"since": night.finished, "known": list(night.refused)},
    )
    for row in refusals:
        if row["kind"] == "participants":
            row["followed"] = refused_censuses(snapshot)[row["load_id"]].mended_at or 0
    kept = {place: _kept_names(open_inbox(place)) for place in {r["inbox"] for r in refusals}}
    return [
        row
        for row in refusals
        if not row["is_resent"]
        and row["followed"] <= night.refused.get(row["load_id"], float("inf"))
        and any(kind == row["kind"] and row["file"] in name for kind, name in kept[row["inbox"]])
    ]


def _kept_names(inbox: Inbox) -> list[tuple[str, str]]:
    paths = (PurePosixPath(printable(item.name)) for item in inbox.items(REFUSED))
    return [(path.parts[1], path.name) for path in paths if not path.name.endswith(REASON_SUFFIX)]


def _refused_files(snapshot: Snapshot, night: Night) -> Iterator[Finding]:
    refusals = unmended_refusals(snapshot, night)
    for kind in sorted({row["kind"] for row in refusals}):
        its = [row for row in refusals if row["kind"] == kind]
        names = [row["file"] for row in its]
        what = (
            f"The nightly run refused {counted(len(names), 'file')} of {kind}, and no "
            "correction has been loaded."
        )
        yield Finding(
            "refused",
            what,
            f"Correct {_first_few(names)}, or delete it from {REFUSED}/{kind}/.",
            f"Each file is in the inbox's {REFUSED}/{kind}/, with its whole reason beside it in a "
            f"{REASON_SUFFIX} file. Correct it and put it back in {kind}/, or delete it.",
            refusal_causes(snapshot, its),
            tuple(mask_ssns(row["reason"]) for row in its),
        )


def _cut_short(snapshot: Snapshot, day: date) -> Iterator[Finding]:
    """An upload that died under its final name loads, and nobody was there to see the warning."""
    for row in snapshot.rows(
        """SELECT kind, list(parse_filename(source_file) ORDER BY load_number) AS files
        FROM loads AS cut
        WHERE outcome = 'loaded' AND inbox IS NOT NULL AND contains(caveats, '"cut_short"')
            AND $day - loaded_at::DATE <= $days
            AND NOT EXISTS (
                FROM loads AS whole
                WHERE whole.outcome = 'loaded' AND whole.kind = cut.kind
                    AND whole.load_number > cut.load_number
                    AND whole.period_end IS NOT DISTINCT FROM cut.period_end
                    AND parse_filename(whole.source_file) = parse_filename(cut.source_file)
            )
        GROUP BY kind ORDER BY kind""",
        {"day": day, "days": _CUT_SHORT_DAYS},
    ):
        what = (
            f"The warehouse holds {counted(len(row['files']), 'file')} of {row['kind']} that "
            "may have been cut short."
        )
        remedy = "Have {} sent again whole, or `annuity undo` the load."
        yield Finding(
            "unread", what, remedy.format(_first_few(row["files"])), remedy.format("the file")
        )


def _rejected_and_held(snapshot: Snapshot) -> Iterator[Finding]:
    loads = snapshot.rows(
        """SELECT DISTINCT kind, period_end, rows_rejected > 0 AS has_rejects FROM loads
        WHERE outcome = 'loaded'"""
    )
    for kind in sorted({row["kind"] for row in loads if row["has_rejects"]} - {"participants"}):
        if count := rows_left_out(snapshot.for_another_result(), kind, None, None):
            what = f"No correction has been loaded for {counted(count, 'rejected row')} of {kind}."
            first, *others = unmended_loads(snapshot, kind)
            remedy = f"`annuity rejects {first} --output rejects.csv` exports them"
            remedy += f". Do the same for {_first_few(others)}." if others else "."
            causes = reject_causes(snapshot, [first, *others])
            yield Finding("rejected", what, remedy=remedy, causes=causes)
    census = [row for row in loads if row["kind"] == "participants" and row["period_end"]]
    # Only a reject, a refusal or a lacking term holds anyone: most periods need no roll call.
    periods = {row["period_end"] for row in census if row["has_rejects"]}
    query = "SELECT period_end FROM holds UNION SELECT period_end FROM participants WHERE "
    periods |= {row["period_end"] for row in snapshot.rows(query + LACKS_TERMS)}
    if not periods:
        return
    for row in snapshot.rows(
        f"""SELECT period_end, state, count(*) AS people, list(why ORDER BY why) AS causes
        FROM (SELECT *, {PERSON_CAUSE_SQL} AS why FROM {everyone(periods, illustrated=False)})
        WHERE state IN ('held', 'rejected') GROUP BY period_end, state ORDER BY period_end, state"""
    ):
        period_end, people = row["period_end"], counted(row["people"], "participant")
        what = (
            f"No statement can be made for {people} of {period_end}, whose state is {row['state']}."
        )
        remedy = f"`annuity roll-call --period-end {period_end}` gives each reason."
        causes = tallied(row["causes"], "participant")
        yield Finding(row["state"], what, remedy=remedy, causes=causes)
