"""What each Airflow task calls. Paths, dates and counts go in and out, never rows."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from datetime import date, timedelta
from typing import Any
from urllib.parse import quote, urlencode

from annuity.actuarial.statutory import rate_date
from annuity.common.errors import AnnuityError, SetupError
from annuity.common.files import printable
from annuity.common.messages import warn
from annuity.common.ssn import mask_ssns
from annuity.features.illustration.job import ensure_illustrations
from annuity.features.statements.runs import periods_due
from annuity.loading.inbox import Waiting
from annuity.loading.inbox_batches import in_batches, take_files
from annuity.loading.inbox_contents import prune_archive
from annuity.loading.inbox_places import open_inbox
from annuity.loading.setup import check_setup, require_if_made
from annuity.operations import alerts
from annuity.operations.metrics import Timings
from annuity.operations.nightly import STEPS, files_to_take
from annuity.operations.watch import last_night, running
from annuity.results.snapshot import open_snapshot
from annuity.results.storing import open_warehouse


def run_task(task: str, function: str, *arguments: Any, made_at: str | None = None) -> Any:
    """Call a function of this module, leaving a trace if the process is killed in it.

    `made_at` is where an earlier task found the warehouse, if one has.
    """
    check_setup(store := open_warehouse())
    require_if_made(store, open_inbox(), made_at)
    with running(store, task):
        return globals()[function](*arguments)


def use_aws_connection(login: Mapping[str, Any]) -> None:
    """From now on this process reaches S3 with the fields of an Airflow connection."""
    extra = login["extra"]
    if login["conn_type"] != "aws" or extra.get("role_arn"):
        raise SetupError(
            "The setting aws_connection must name a connection of type aws that has no role_arn.",
            "Give it a key and a secret, or a profile_name. To use a role, give it to the workers.",
        )
    given = {
        "AWS_ACCESS_KEY_ID": login["login"] or extra.get("aws_access_key_id"),
        "AWS_SECRET_ACCESS_KEY": login["password"] or extra.get("aws_secret_access_key"),
        "AWS_SESSION_TOKEN": extra.get("aws_session_token"),
        "AWS_PROFILE": extra.get("profile_name"),
    }
    if any(given.values()):  # None of the worker's own credentials may mix with these.
        for name in given:
            os.environ.pop(name, None)
    given |= {"AWS_REGION": extra.get("region_name"), "AWS_ENDPOINT_URL": extra.get("endpoint_url")}
    os.environ.update({name: str(value) for name, value in given.items() if value})


def warehouse_found() -> str | None:
    """Where this worker sees the warehouse, if it does."""
    return printable(store.location) if (store := open_warehouse()).exists() else None


def list_inbox(inbox: str | None, most_files: int) -> list[dict[str, str | None]]:
    files = files_to_take(open_warehouse(), open_inbox(inbox or None))
    if len(files) > most_files:
        warn(f"{len(files) - most_files:,} files are left for the next run.")
    return [asdict(file) for file in files[:most_files]]


def list_batches(inbox: str | None, most_batches: int) -> list[list[dict[str, str | None]]]:
    """The files that are ready, in batches of one kind. Each batch is the work of one task."""
    batches = in_batches(files_to_take(open_warehouse(), open_inbox(inbox or None)))
    if left := sum(map(len, batches[most_batches:])):
        warn(f"{left:,} files are left for the next run.")
    return [[asdict(file) for file in batch] for batch in batches[:most_batches]]


def load_inbox_file(inbox: str | None, file: dict[str, str], day: date) -> int:
    return load_inbox_files(inbox, [file], day)


def load_inbox_files(inbox: str | None, files: list[dict[str, str]], day: date) -> int:
    """Returns the rows stored. It fails at the end if any file was refused, or was left."""
    require_if_made(store := open_warehouse(), place := open_inbox(inbox or None))
    taken = take_files(store, place, [Waiting(**file) for file in files], day)
    taken.raise_problems()
    return sum(taken.rows_stored)


def load_query(
    kind: str, login: Mapping[str, Any], query: str, period_end: date | None, replace: bool
) -> int:
    """Load a query's rows. `login` has the fields of an Airflow connection."""
    from annuity.loading.load import load

    url = _database_url(login)
    return load(kind, url, query=query, period_end=period_end, replace=replace).rows_stored


def _database_url(login: Mapping[str, Any]) -> str:
    if login["conn_type"] == "sqlite":
        return f"sqlite:///{login['host'] or login['schema']}"
    if login["conn_type"] not in ("postgres", "postgresql"):
        raise SetupError(
            f"A connection of type {login['conn_type']} cannot be loaded from.",
            "Name one of type postgres or sqlite.",
        )
    # The other extras are for Airflow's own hook, and PostgreSQL would refuse them.
    given = {n: v for n, v in login["extra"].items() if n.startswith("ssl") or n == "options"}
    given |= {"user": login["login"], "password": login["password"]}
    parameters = urlencode({name: value for name, value in given.items() if value}, quote_via=quote)
    place = f"{quote(login['host'] or '', safe='')}:{login['port'] or 5432}"
    return f"postgresql://{place}/{quote(login['schema'] or '', safe='')}?{parameters}"


def run_step(name: str, day: date) -> list[str]:
    """One of the nightly steps. Returns the kinds of result that it has left up to date.

    Until a first file is loaded there is nothing for it to do.
    """
    require_if_made(store := open_warehouse(), open_inbox())
    if not store.exists():
        warn(
            f"There is no warehouse at {store.location} yet, so the step {name} has nothing to do."
        )
        return []
    if (outcome := STEPS[name](store, day)).problems:
        raise AnnuityError("\n".join(outcome.problems))
    return outcome.current


def fetch_rates(day: date) -> int:
    """The day's year, once it has had a business day; in early January, the old year too.

    Then the credit spread, until last month's has come.
    """
    from annuity.loading.fetch import fetch_treasury

    has_begun = day >= rate_date(day.replace(month=1), lambda _: False)
    years = {(day - timedelta(days=10)).year, *([day.year] if has_begun else [])}
    stored = sum(fetch_treasury(year).rows_stored for year in sorted(years))
    return stored + _fetch_credit_spread_if_due(day)


def _fetch_credit_spread_if_due(day: date) -> int:
    """A failure stops nothing: the rule does not need it, and an old one carries a caveat."""
    from annuity.assumptions.credit_spread import credit_spreads, month_before
    from annuity.loading.fetch import fetch_credit_spread

    with open_snapshot() as snapshot:
        if month_before(day) in credit_spreads(snapshot):
            return 0
    try:
        return fetch_credit_spread().rows_stored
    except AnnuityError as refusal:
        warn(f"The next run will try the credit spread again. {refusal}")
        return 0


def periods_to_print(day: date, period_end: date | None) -> list[str]:
    """The period asked for, else each whose statements are older than its illustrations."""
    store = open_warehouse()
    if period_end:
        ensure_illustrations(store, period_end)
        return [str(period_end)]
    with open_snapshot(store) as snapshot:
        return [str(period_end) for period_end in periods_due(snapshot, day)]


def print_statements(period_end: date) -> int:
    from annuity.features.statements.job import print_own_statements

    return print_own_statements(open_warehouse(), period_end)


def value_month_end(day: date) -> int:
    """Income Value on `day` if it ends a month, else at the end of the month before."""
    from annuity.features.income_value.job import update_income_values

    as_of = (day + timedelta(days=1)).replace(day=1) - timedelta(days=1)
    return update_income_values(as_of=as_of) if open_warehouse().exists() else 0


def tidy() -> None:
    from annuity.operations.upkeep import upkeep

    if (store := open_warehouse()).exists():
        prune_archive(open_inbox(last_night(store).inbox), date.today())
        upkeep()


def report(
    dag_id: str,
    day: date,
    failed: list[str],
    inbox: str | None = None,
    notifiers: Sequence[Callable[[str], object]] = (),
    current: Sequence[str] = (),
    started: float | None = None,
    seconds: Mapping[str, float] | None = None,
) -> None:
    """Send one summary, if the run was a bad one.

    `failed` are the names of tasks, and `current` what the run's steps returned. `started` is the
    run's Unix time, and `seconds` what each task took.
    """
    if dag_id == "annuity_nightly":
        unchecked = ["statements", *current]  # The period-end DAG is about to make those.
        timings = Timings(started or time.time(), dict(seconds or {}))
        alerts.report_night(dag_id, day, failed, inbox or None, None, notifiers, unchecked, timings)
    else:
        alerts.report_run(dag_id, day, failed, notifiers)


def send_alert(message: str) -> None:
    """Give the message to `alert_command` on its standard input, and to `alert_webhook`."""
    alerts.deliver(mask_ssns(message))
