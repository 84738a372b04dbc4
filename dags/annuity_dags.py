"""The Airflow DAGs of annuity-pipeline. Scheduling only: each task is one call into the package.

The package is imported inside tasks, so that parsing this file stays quick.
"""

import os
import pkgutil
import re
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import partial
from typing import Any

from airflow.sdk import (
    Asset,
    Connection,
    CronTriggerTimetable,
    Param,
    TriggerRule,
    Variable,
    dag,
    get_current_context,
    task,
)
from airflow.sdk.exceptions import (
    AirflowFailException,
    AirflowNotFoundException,
    AirflowSkipException,
)

RECORDS = Asset("annuity_records")
RATES = Asset("annuity_rates")
# Airflow's default limit on mapped tasks.
MOST_BATCHES_A_RUN = 1024
# Each returns the kinds of result that it left up to date, so the report need not test them again.
REFRESHING_STEPS = ("survey", "market", "illustrations", "valuations")
RETRY_DELAY = timedelta(seconds=float(os.environ.get("ANNUITY_RETRY_SECONDS") or 120))
TASK_TIMEOUT = timedelta(hours=float(os.environ.get("ANNUITY_TASK_HOURS") or 4))
# Airflow remembers here that the warehouse exists, since a worker that cannot see it cannot tell.
MADE_AT = "annuity_warehouse"
# Before the first load these have nothing to work on.
NEED_A_WAREHOUSE = ("run_step", "value_month_end", "tidy")


def call(name: str, *arguments: Any) -> Any:
    """Bad data or a bad set-up fails the task at once. Airflow retries any other fault."""
    from annuity.common.errors import AnnuityError, PassingError
    from annuity.common.settings import alert_setting
    from annuity.jobs import scheduled

    def reach_aws() -> None:
        if connection := alert_setting("aws_connection"):
            scheduled.use_aws_connection(login_of(connection))

    running = get_current_context()["ti"]
    try:
        if name == "report":  # A bad set-up needs its alert too.
            with suppress(AnnuityError, AirflowFailException):
                reach_aws()
            return scheduled.report(*arguments)
        reach_aws()
        task_name, made_at = f"{running.dag_id}.{running.task_id}", Variable.get(MADE_AT, None)
        try:
            result = scheduled.run_task(task_name, name, *arguments, made_at=made_at)
        finally:
            if (found_at := scheduled.warehouse_found()) and found_at != made_at:
                Variable.set(MADE_AT, found_at, "Where annuity-pipeline last found its warehouse.")
    except PassingError:
        raise
    except AnnuityError as refusal:
        raise AirflowFailException(str(refusal)) from None
    if not found_at and name in NEED_A_WAREHOUSE:
        raise AirflowSkipException("No task has found a warehouse yet. The first load makes one.")
    return result


def login_of(connection: str) -> dict[str, Any]:
    try:
        found = Connection.get(connection)
    except AirflowNotFoundException as absent:
        raise AirflowFailException(str(absent)) from None
    fields = ("conn_type", "host", "port", "schema", "login", "password")
    return {name: getattr(found, name) for name in fields} | {"extra": found.extra_dejson}


def notify(name: str, summary: str) -> None:
    """A notifier's templates find the text as `{{ summary }}`."""
    named = pkgutil.resolve_name(name)
    for notifier in named if isinstance(named, list | tuple) else [named]:
        notifier({**get_current_context(), "summary": summary})


def cron(expression: str) -> CronTriggerTimetable:
    """A bare string would run for the day before wherever `create_cron_data_intervals` is on."""
    return CronTriggerTimetable(expression, timezone="UTC")


def parameter(name: str) -> Any:
    return get_current_context()["params"][name]


def run_day() -> date:
    """Manual and asset-triggered runs have no logical date; a backfill has nothing else."""
    if given := parameter("date"):
        return date.fromisoformat(given)
    run = get_current_context()["dag_run"]
    return (run.logical_date or run.run_after).date()


def optional_date(description: str) -> Param:
    return Param(None, type=["null", "string"], format="date", description=description)


def annuity_dag(schedule: Any, **params: Param) -> Callable[..., Any]:
    return dag(
        schedule=schedule,
        start_date=datetime(2019, 1, 1, tzinfo=UTC),
        catchup=False,
        max_active_runs=1,
        tags=["annuity"],
        params={"date": optional_date("The day to run for. Default: the run's own."), **params},
        default_args={
            "execution_timeout": TASK_TIMEOUT,
            "retries": 3,
            "retry_delay": RETRY_DELAY,
            "retry_exponential_backoff": 2.0,
        },
    )


def step(name: str, **options: Any) -> Any:
    @task(task_id=name, **options)
    def run_step() -> Any:
        return call("run_step", name, run_day())

    return run_step()


@task(trigger_rule=TriggerRule.ALL_DONE)
def report_failure() -> None:
    """Sends the run's one alert. It is a task, since Airflow runs no callback for a killed one.

    Later tasks carry on past a failed one, so this is also what makes the run fail.
    """
    from annuity.common.settings import alert_setting

    context = get_current_context()
    own = context["ti"]
    states = own.get_task_states(dag_id=own.dag_id, run_ids=[own.run_id])[own.run_id]
    # A mapped task's name ends in its number.
    tasks = Counter(re.sub(r"_\d+$", "", name) for name in states if states[name] == "failed")
    failed = [name if count == 1 else f"{name} ({count})" for name, count in sorted(tasks.items())]
    notifiers = [partial(notify, name)] if (name := alert_setting("alert_notifier")) else []
    steps = [name for name in REFRESHING_STEPS if states.get(name) == "success"]
    current = [kind for name in steps for kind in own.xcom_pull(task_ids=name) or ()]
    inbox = context["params"].get("inbox")
    seconds: dict[str, float] = defaultdict(float)
    # Airflow does not promise this method, and without it the alert must still be sent.
    for each in getattr(own, "get_task_breadcrumbs", lambda *_: [])(own.dag_id, own.run_id):
        seconds[each["task_id"]] += each["duration"] or 0
    started = (context["dag_run"].start_date or datetime.now(UTC)).timestamp()
    call("report", own.dag_id, run_day(), failed, inbox, notifiers, current, started, seconds)
    if failed:
        raise AirflowFailException(f"These tasks failed: {', '.join(failed)}.")


def report_if_failed(*tasks: Any) -> None:
    """For tasks in a row, where the first failure is the last. A good run pays nothing for it."""
    list(tasks) >> report_failure.override(trigger_rule=TriggerRule.ONE_FAILED)()


@annuity_dag(
    cron("0 7 * * *"),
    inbox=Param(None, type=["null", "string"], description="Default: the setting."),
)
def annuity_nightly() -> None:
    """Loads the inbox, then computes again what is stale, and draws the dashboard."""

    @task
    def list_inbox() -> Any:
        return call("list_batches", parameter("inbox"), MOST_BATCHES_A_RUN)

    # One batch at a time and in order, since a later file corrects an earlier one.
    @task(max_active_tis_per_dagrun=1)
    def load_file(files: list[dict[str, str]]) -> Any:
        return call("load_inbox_files", parameter("inbox"), files, run_day())

    files = list_inbox()
    loads = load_file.expand(files=files)
    always = {"trigger_rule": TriggerRule.ALL_DONE}
    market, illustrations = step("market", **always), step("illustrations", **always)
    survey, dashboard = step("survey", **always), step("dashboard", outlets=[RECORDS], **always)
    valuations = step("valuations", **always)
    loads >> survey >> market >> illustrations >> valuations >> dashboard
    [files, loads, survey, market, illustrations, valuations, dashboard] >> report_failure()


@annuity_dag(cron("30 23 * * 1-5"))
def annuity_market() -> None:
    """Downloads the Treasury's rates, and fits the yield curve and the payout index."""

    @task
    def fetch_treasury() -> Any:
        return call("fetch_rates", run_day())

    rates, market = fetch_treasury(), step("market", outlets=[RATES])
    rates >> market
    report_if_failed(rates, market)


@annuity_dag(RECORDS | RATES, period_end=optional_date("Default: each period that needs it."))
def annuity_period_end() -> None:
    """Brings each ended period's illustrations and statements up to date."""

    @task(trigger_rule=TriggerRule.ALL_DONE)
    def list_periods() -> Any:
        given = parameter("period_end")
        return call("periods_to_print", run_day(), given and date.fromisoformat(given))

    @task(max_active_tis_per_dagrun=1)
    def statements(period_end: str) -> Any:
        return call("print_statements", date.fromisoformat(period_end))

    illustrations, periods = step("illustrations"), list_periods()
    illustrations >> periods
    [illustrations, periods, statements.expand(period_end=periods)] >> report_failure()


@annuity_dag(cron("0 9 1 * *"))
def annuity_income_value() -> None:
    """Values the contracts in force at the end of the last month."""

    @task
    def value_contracts() -> Any:
        return call("value_month_end", run_day())

    report_if_failed(value_contracts())


@annuity_dag(cron("0 12 * * 0"))
def annuity_upkeep() -> None:
    """Merges small files, and deletes those past the retention period."""

    @task
    def upkeep() -> None:
        call("tidy")

    report_if_failed(upkeep())


@annuity_dag(
    None,
    connection=Param("annuity_source", type="string", description="A postgres or sqlite one."),
    query=Param("", type="string", format="multiline", description="The SELECT to run."),
    kind=Param("participants", type="string", description="The kind of record."),
    period_end=optional_date("For a census whose rows do not say."),
    replace=Param(False, type="boolean", description="Withdraw the records that the rows lack."),
)
def annuity_database() -> None:
    """Loads the rows of a query. Trigger it by hand, or from a DAG of your own."""

    @task(outlets=[RECORDS])
    def load_query() -> Any:
        login = login_of(parameter("connection"))
        period_end = (given := parameter("period_end")) and date.fromisoformat(given)
        query, replace = parameter("query"), parameter("replace")
        return call("load_query", parameter("kind"), login, query, period_end, replace)

    report_if_failed(load_query())


annuity_nightly()
annuity_database()
annuity_market()
annuity_period_end()
annuity_income_value()
annuity_upkeep()
