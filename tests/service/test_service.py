"""Every route gives what its command gives, and refuses the rest by name."""

import json
import random
from datetime import date, timedelta

import pyarrow as pa
import pytest
from fastapi.testclient import TestClient
from playwright.sync_api import expect

import annuity
from annuity.service.app import service
from tests.samples import fingerprint, write
from tests.service.conftest import TOKEN

JUNE = "2026-06-30"
PERSON = {"period_end": JUNE, "birth_date": "1951-03-07", "balance": 123_456.78}
AHEAD = {"retirement_age": 70, "return_pct": 6, "inflation_pct": 2.5}


def as_json(table):
    def plain(value):
        return value.isoformat() if isinstance(value, date) else float(value)

    return json.loads(json.dumps(table.to_pylist(), default=plain))


def people(count):
    draw = random.Random(7)
    for number in range(count):
        # Half are born within days of a birthday or a half birthday, where conventions differ.
        near = date(draw.randint(1925, 1962), draw.choice([6, 12]), 27)
        born = near + timedelta(days=draw.randint(0, 7) if number % 2 else draw.randint(0, 9000))
        person = {"plan_id": "P", "participant_id": f"A{number}", "birth_date": str(born)}
        person |= {"balance": f"{draw.uniform(5_000, 900_000):.2f}", "annual_contribution": 3_000}
        yield person | {
            "loan_balance": draw.choice([None, "2500.50"]),
            "loan_in_default": number % 3 == 0,
        }


@pytest.mark.parametrize(
    ("route", "options"),
    [
        ("illustrate", {}),
        ("illustrate", {"convention": "age_nearest,whole_dollars"}),
        ("illustrate", {"rate_pct": 3.1}),
        ("illustrate", {"basis": "treasury-spread"}),
        ("project", AHEAD),
    ],
)
def test_a_person_gets_what_a_census_of_them_would(served, route, options):
    census, asked = list(people(30)), {"period_end": JUNE} | options
    command = annuity.illustrate if route == "illustrate" else annuity.project_income
    expected = as_json(command(pa.Table.from_pylist(census), **asked, warehouse=served.warehouse))
    for person, row in zip(census, expected, strict=True):
        found = served.client.post(f"/v1/{route}", json=person | asked).json()
        # A census has the caveats of all its people, and one person only their own.
        assert set((found.pop("caveats") or "").split("+")) - {""} <= set(
            (row.pop("caveats") or "").split("+")
        )
        assert {name: value for name, value in found.items() if name[:5] != "text_"} == row


def test_the_paragraphs_come_with_the_figures_and_nothing_is_kept(served):
    before = fingerprint(served.warehouse)
    english = served.client.post("/v1/illustrate", json=PERSON | {"name": "Zed Synthetic"}).json()
    assert f"{english['rate_pct']:.2f}%" in english["text_interest"]
    spanish = served.client.post("/v1/illustrate", json=PERSON | {"language": "es"}).json()
    assert "vitalicia" in spanish["text_single_life_name"]
    what_if = served.client.post("/v1/illustrate", json=PERSON | {"rate_pct": 9}).json()
    assert "what-if" in what_if["text_interest"]
    log = (served.folder / "log.txt").read_text()
    assert not any(secret in log for secret in ("Zed", "1951", "123456"))
    assert fingerprint(served.warehouse) == before


def test_price_rates_and_survey_equal_their_functions(served):
    where = {"warehouse": served.warehouse}
    form = {"date": "2026-06-01", "age": 70, "sex": "F", "cola_pct": 2}
    assert [served.client.post("/v1/price", json=form).json()] == as_json(
        annuity.price(**form, **where)
    )
    rates = served.client.get("/v1/rates", params={"period_end": JUNE}).json()
    assert rates["rows"] == as_json(annuity.rates(period_end=JUNE, **where))
    question = {"table": "cola", "by": "primary_age", "where": ["state=TX"], "weight": "premium"}
    survey = served.client.get("/v1/survey", params=question).json()
    assert survey == {"rows": as_json(annuity.survey_quotes(**question, **where)), "caveats": []}


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"birth_date": "1951-13-07"}, "birth_date"),
        ({"birth_date": "2027-01-01"}, "birth_date"),
        ({"balance": -1}, "balance"),
        ({"ballance": 1}, "ballance"),
        ({"source": "census.csv"}, "source"),
        ({"warehouse": "elsewhere"}, "warehouse"),
        ({"basis": "best"}, "basis"),
        ({"period_end": "2026-05-31"}, "period_end"),
        ({"deferred_annuity_value": 900_000}, "deferred_annuity_value"),
        ({"deferred_annuity_value": 900}, "deferred_start_date"),
    ],
)
def test_a_refusal_names_the_field_and_repeats_nothing_personal(served, change, field):
    reply = served.client.post("/v1/illustrate", json=PERSON | change)
    assert (reply.status_code, reply.json()["field"]) == (422, field)
    assert reply.json()["remedy"]
    assert "1951" not in reply.text
    assert str(served.folder) not in reply.text


def test_a_developers_slips_are_named(served):
    fractions = PERSON | AHEAD | {"return_pct": 0.06}
    assert (
        served.client.post("/v1/project", json=fractions).json()["caveats"]
        == "fraction_for_percent"
    )
    assert served.client.get("/v1/survey?from=2025-07-01").json()["remedy"] == "Is it from_date?"
    assert "openapi.json" in served.client.get("/v1/illustrate").json()["remedy"]


def test_values_drawn_from_the_schema_never_fail_the_service(served):
    schema, draw = served.client.get("/openapi.json").json(), random.Random(1)
    odd = [
        None,
        "",
        "x",
        "' OR 1=1 --",
        "\0",
        "state=OH",
        "cola",
        "2026-06-01",
        "0001-01-01",
        "9999",
    ]
    odd += [
        0,
        -1,
        0.5,
        3,
        66,
        119,
        1e11,
        1e300,
        True,
        [],
        ["a"],
        {},
        "M",
        "treasury-spread",
        "contract",
    ]
    sound = {
        "/v1/illustrate": PERSON,
        "/v1/project": PERSON | AHEAD,
        "/v1/price": {"date": "2026-06-01", "age": 70, "sex": "F"},
        "/v1/rates": {"period_end": JUNE},
        "/v1/survey": {"table": "cola"},
    }
    for path, usual in sound.items():
        [(method, about)] = schema["paths"][path].items()
        if method == "post":
            name = about["requestBody"]["content"]["application/json"]["schema"]["$ref"]
            fields = schema["components"]["schemas"][name.rpartition("/")[2]]["properties"]
        else:
            fields = {each["name"]: each["schema"] for each in about["parameters"]}
        for _ in range(120 if method == "post" else 50):
            names = draw.sample(sorted(fields), draw.randint(1, 2))
            asked = usual | {n: draw.choice(odd + 4 * fields[n].get("enum", [])) for n in names}
            reply = served.client.request(
                method, path, **{"json" if method == "post" else "params": asked}
            )
            assert reply.status_code == 200 or "field" in reply.json(), asked
            assert reply.status_code in (200, 422), (path, asked)


def test_the_guards(served, cli, monkeypatch):
    def status(path, **headers):
        return served.client.get(path, headers=headers).status_code

    for path, without_token in (
        ("/health", 200),
        ("/", 200),
        ("/static/calls.js", 200),
        ("/openapi.json", 401),
        ("/v1/survey", 401),
    ):
        assert status(path, Authorization="Bearer wrong") == without_token
    assert status("/health", Host="elsewhere.example") == 400
    assert (
        served.client.post("/v1/illustrate", content=iter([b" " * 40_000] * 2)).status_code == 413
    )
    # Were the guard to fail, this would be heard, and nothing would listen.
    monkeypatch.setattr("uvicorn.run", lambda *_, **__: pytest.fail("It started."))
    assert "ANNUITY_API_TOKEN" in cli("serve", "--host", "0.0.0.0", code=1).err


def test_a_new_rate_and_min_count_are_taken_up_without_a_restart(tmp_path):
    client = TestClient(service(tmp_path / "warehouse", ["testserver"], ""))
    for rate_pct in (4, 5):
        annuity.load("treasury", write(f"{rate_pct}.csv", f"Date,10 Yr\n06/01/2026,{rate_pct}\n"))
        assert client.post("/v1/illustrate", json=PERSON).json()["rate_pct"] == rate_pct
    write("annuity.toml", "min_count = 5")
    for reply in (client.get("/"), client.get("/v1/survey?where=state=OH")):
        assert reply.is_client_error
        assert "min_count" in reply.text
    assert client.get("/v1/survey?table=cola&by=state").status_code == 200


@pytest.fixture
def page(browser, served):
    with browser.new_context(
        base_url=str(served.client.base_url), viewport={"width": 390, "height": 800}
    ) as context:
        page, hosts = context.new_page(), set()
        page.on("request", lambda request: hosts.add(request.url.split("/")[2]))
        expect.set_options(timeout=60_000)
        yield page
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert hosts == {served.client.base_url.netloc.decode()}


def sign_in(page, path):
    page.goto(path)
    page.get_by_label("Token").fill(TOKEN)
    page.get_by_label("Token").press("Tab")


def test_the_explorer_keeps_its_question_in_the_address_and_downloads_it(page, served):
    sign_in(page, "/?table=cola")
    page.get_by_label("Crossed with").select_option("distributor_id")
    page.get_by_label("Filter on").select_option("state")
    page.get_by_label("Value").fill("Ohio")
    page.get_by_role("button", name="Add the filter").click()
    sign_in(page, page.url)
    count = sum(r["state"] == "OH" and r["distributor_id"] == "<b>A</b>" for r in served.rows)
    expect(page.locator("h3").first).to_have_text("Distributor id: <b>A</b>")
    expect(page.get_by_text(f"Shares of {count} requests.").first).to_be_visible()
    cell, bar = (page.locator(each).first.bounding_box() for each in (".bar", ".bar .share"))
    assert (bar["x"], bar["width"] > cell["width"] / 2) == (cell["x"], True)
    with page.expect_download() as download:
        page.get_by_role("button", name="Download as CSV").click()
    text = download.value.path().read_text()
    assert "percent_low" in text
    assert "state=Ohio" in text


def test_the_portal_shows_the_three_figures_with_their_wording(page, served):
    sign_in(page, "/portal")
    expect(page.locator("h2")).to_have_count(3)
    day = page.get_by_label("On", exact=True).input_value()
    person = {"period_end": day, "birth_date": "1975-01-15", "balance": 125_000}
    required = served.client.post("/v1/illustrate", json=person).json()
    ahead = {
        "retirement_age": 70,
        "return_pct": 5,
        "inflation_pct": 2.5,
        "annual_contribution": 6_000,
    }
    projected = served.client.post("/v1/project", json=person | ahead).json()
    page.get_by_label("Retire at").fill("70")
    for amount in (required["single_life_monthly"], projected["projected_single_life_monthly"]):
        expect(page.get_by_text(f"${amount:,.2f}")).to_be_visible()
    expect(page.get_by_text(required["text_interest"])).to_be_visible()
    expect(page.locator(".figures li")).to_have_count(6)
