"""Loads from PostgreSQL and SQLite. The reference is the same rows, loaded from a CSV file."""

import socket
import sqlite3
import threading
from contextlib import closing, suppress
from decimal import Decimal
from pathlib import Path
from urllib.parse import quote, urlsplit

import pytest

import annuity
from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.intake import limits
from annuity.jobs import scheduled
from tests.database_server import PASSWORD, execute
from tests.samples import ask, one, write

END = "2026-06-30"
TWIN = """plan_id,participant_id,birth_date,balance,loan_balance
A,001,1970-03-25,1250.50,1.25
A,002,1961-02-13,30000.00,
A,003,,77.00,
"""
MANY = """SELECT 'A' AS plan_id, n::text AS participant_id, DATE '1950-01-02' + n % 9000 AS dob,
    {} AS balance FROM generate_series(1, 200000) AS n"""


@pytest.fixture(scope="module")
def census(postgres):
    execute(
        postgres,
        "CREATE TYPE plan AS ENUM ('A')",
        """CREATE TABLE census (plan_id plan, participant_id char(5), birth_date date,
            balance money, loan_balance numeric(9, 3))""",
        """INSERT INTO census VALUES ('A', '001', '1970-03-25', 1250.50, 1.25),
            ('A', '002', '1961-02-13', 30000, NULL), ('A', '003', NULL, 77, NULL)""",
    )
    return postgres


@pytest.fixture
def sqlite():
    with closing(sqlite3.connect("plans.db")) as database:
        database.executescript(
            """CREATE TABLE census (plan_id, participant_id, birth_date, balance, loan_balance);
            INSERT INTO census VALUES ('A', '001', '1970-03-25', 1250.5, 1.25),
                ('A', '002', '1961-02-13', 30000, NULL), ('A', '003', NULL, '77.00', NULL)"""
        )
    return "sqlite:///plans.db"


def load(url, query="SELECT * FROM census", **more):
    return annuity.load("participants", url, query=query, period_end=END, max_reject_pct=50, **more)


@pytest.mark.parametrize("database", ["census", "sqlite"])
def test_a_query_loads_as_its_csv_twin_does_and_only_once(database, request, cli):
    url = request.getfixturevalue(database)
    flags = ("--period-end", END, "--max-reject-pct", 50)
    said = cli("load", "participants", url, "--query", "SELECT * FROM census; -- all", *flags).err
    cli("load", "participants", write("twin.csv", TWIN), *flags, "--warehouse", "twin")
    for query in (
        "SELECT * EXCLUDE (load_id, line) FROM participants ORDER BY ALL",
        "SELECT field, rule, record_key FROM rejected_rows",
        "SELECT COLUMNS('^rows_|^dollars_') FROM loads",
    ):
        assert ask(query) == ask(query, "twin")
    assert one("SELECT sum(balance + coalesce(loan_balance, 0)) FROM participants") == Decimal(
        "31251.75"
    )
    assert "hunter2" not in said + str(ask("FROM loads")) + str(ask("FROM rejected_rows"))

    assert load(url, "SELECT * FROM census ORDER BY 2 DESC").outcome == "already_loaded"
    changed = "SELECT * FROM census WHERE participant_id <> '002'"
    assert load(url, changed, replace=True).rows_withdrawn == 1


def test_a_result_of_many_batches_is_checked_whole(postgres, monkeypatch):
    monkeypatch.setattr(limits, "PIECE_CELLS", 200_000)
    found = annuity.check("participants", postgres, query=MANY.format("n / 100.0"))
    assert found.rows_good == 200_000
    assert found.totals["balance"] == Decimal(200_000 * 200_001 // 2) / 100


def test_a_password_may_be_unencoded_or_in_the_environment(census, monkeypatch):
    encoded = f":{quote(PASSWORD, safe='')}@"
    query = {"query": "SELECT * FROM census"}
    assert annuity.check(
        "participants", census.replace(encoded, f":{PASSWORD}@"), **query
    ).rows_good
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    assert annuity.check("participants", census.replace(encoded, "@"), **query).rows_good


def test_an_airflow_connection_is_loaded_from(census):
    place = {"host": "127.0.0.1", "port": urlsplit(census).port, "schema": "postgres"}
    login = place | {"conn_type": "postgres", "login": "loader", "password": PASSWORD}
    login["extra"] = {"sslmode": "disable", "cursor": "dictcursor"}
    query = f"SELECT *, DATE '{END}' AS period_end FROM census WHERE birth_date IS NOT NULL"
    assert scheduled.load_query("participants", login, query, None, False) == 2
    assert "hunter2" not in str(ask("FROM loads"))


@pytest.mark.parametrize(
    ("change", "query", "sort", "said"),
    [
        (("hunter2", "hunter22"), "SELECT 1", SetupError, "authentication failed"),
        (("/postgres", "/absent"), "SELECT 1", SetupError, '"absent" does not exist'),
        (("postgresql:", "mysql:"), "SELECT 1", SetupError, "PostgreSQL or SQLite"),
        ((), None, SetupError, "needs a query"),
        ((), "SELECT * FROM absent", SetupError, '"absent" does not exist'),
        ((), "DELETE FROM census RETURNING *", SetupError, "failed"),
        ((), "SELECT * FROM census WHERE false", AnnuityError, "no rows"),
        ((), "SELECT ('hunter2' || plan_id)::int FROM census", AnnuityError, "invalid input"),
        ((), MANY.format("1 / (n - 190000)"), AnnuityError, "division by zero"),
        (
            (),
            MANY.format("CASE n WHEN 190000 THEN pg_terminate_backend(pg_backend_pid())::int END"),
            PassingError,
            "terminating connection",
        ),
    ],
)
def test_each_fault_has_its_sort_and_stores_nothing(census, change, query, sort, said):
    with pytest.raises(AnnuityError, match=said) as fault:
        load(census.replace(*change) if change else census, query)
    assert type(fault.value) is sort
    assert "hunter2" not in str(fault.value)
    assert not Path("warehouse").exists()


def test_a_connection_that_drops_in_the_middle_is_a_passing_fault(postgres):
    port = urlsplit(postgres).port

    def relay(source, target, most_bytes):
        with suppress(OSError):
            while most_bytes > 0 and (data := source.recv(65536)):
                target.sendall(data)
                most_bytes -= len(data)
            target.shutdown(socket.SHUT_RDWR)

    def serve():
        with line.accept()[0] as client, socket.create_connection(("127.0.0.1", port)) as server:
            threading.Thread(target=relay, args=(client, server, 10**9), daemon=True).start()
            relay(server, client, 6_000_000)

    with socket.create_server(("127.0.0.1", 0)) as line:
        url = postgres.replace(f":{port}/", f":{line.getsockname()[1]}/")
        threading.Thread(target=serve, daemon=True).start()
        with pytest.raises(PassingError):
            load(url, MANY.format("n"))
    with pytest.raises(PassingError, match="could not be read"):  # Nothing listens there now.
        load(url)
    assert not Path("warehouse").exists()


def test_sqlite_is_only_read(sqlite):
    with pytest.raises(SetupError, match="readonly"):
        load(sqlite, "DELETE FROM census RETURNING *")
    with pytest.raises(SetupError, match="no SQLite database"):
        load("sqlite:///absent.db")
    assert sorted(path.name for path in Path().iterdir()) == ["plans.db"]


def test_the_url_of_another_database_is_not_repeated(cli):
    assert "hunter2" not in cli("load", "quotes", "mysql://me:hunter2@host/db", code=1).err


def test_the_messages_of_a_query_speak_of_no_file(sqlite):
    yields = "SELECT '2026-06-01' AS curve_date, 3.7 AS yld_3m, 4.47 AS yld_10y"
    found = annuity.check("treasury", sqlite, query=yields)
    assert found.account == "Read 2 records. The input has several records side by side."
    assert found.read_as["format"] == "database"
    assert "header_line" not in found.read_as
    found = annuity.check("participants", sqlite, query="SELECT * FROM census", period_end=END)
    assert found.account.startswith("Read 3 rows: 2 records and 1 rejected")
    with pytest.raises(AnnuityError, match=r"\): there is no column .* Select the daily"):
        annuity.check("treasury", sqlite, query="SELECT * FROM census")
