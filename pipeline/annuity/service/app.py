"""The routes. Each takes the fields of a request class, and gives what its command gives."""

import json
import logging
import os
import re
from collections.abc import Collection
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import pyarrow as pa
from fastapi import FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, PlainTextResponse
from starlette.exceptions import HTTPException

from annuity.common.bundled import bundled
from annuity.common.caveats import Caveat
from annuity.common.errors import AnnuityError, PassingError, SetupError
from annuity.common.messages import logger
from annuity.common.settings import settings
from annuity.common.version import VERSION
from annuity.features.illustration.job import announced_basis
from annuity.features.illustration.request import ProjectionRequest, RatesRequest
from annuity.features.market.price import price
from annuity.features.market.request import PriceRequest
from annuity.features.survey.job import NO_EXPLORING, surveyed
from annuity.features.survey.model.buckets import survey_tables
from annuity.features.survey.model.filters import dimensions, usual_values
from annuity.features.survey.request import SurveyRequest
from annuity.intake.mapping import nearest
from annuity.requests.base import fields_of
from annuity.results.snapshot import open_snapshot
from annuity.service.bodies import body_of
from annuity.service.guard import Guard, refusal
from annuity.service.people import Illustrator
from annuity.service.running import CONFIGURATION, TOKEN
from annuity.warehouse.definitions import record_kind

_STATIC = {
    "base.css": ("base.css",),
    "downloads.js": ("site", "downloads.js"),
    **{name: ("service", name) for name in ("service.css", "calls.js", "explorer.js", "portal.js")},
}
_REQUESTS = (SurveyRequest, PriceRequest, ProjectionRequest, RatesRequest)
_NAMES_BY_FLAG = {f.flag: name for each in _REQUESTS for name, f in fields_of(each).items()}
_PERSON = [field.name for field in record_kind("participants").fields if field.name != "period_end"]
# The field to blame where a refusal names none: most such are of a day with no rate or quote.
_DATE_FIELDS = {"price": "date", "survey": "from_date"}


def from_environment() -> FastAPI:
    """Each worker process makes its own."""
    given = json.loads(os.environ[CONFIGURATION])
    logger.setLevel(logging.ERROR)  # What the jobs would warn of goes to the client, as caveats.
    return service(Path(given["warehouse"]), given["hosts"], os.environ.get(TOKEN, ""))


def service(warehouse: Path, hosts: Collection[str], token: str) -> FastAPI:
    app = FastAPI(title="annuity-pipeline", version=VERSION, docs_url=None, redoc_url=None)
    app.add_middleware(Guard, hosts=hosts, token=token)
    app.exception_handler(AnnuityError)(_refused)
    app.exception_handler(RequestValidationError)(_unreadable)
    app.exception_handler(HTTPException)(_no_such_route)
    app.state.warehouse = warehouse
    _add_calculations(app, warehouse)
    _add_pages(app)
    return app


def _add_calculations(app: FastAPI, warehouse: Path) -> None:
    illustrator = Illustrator(warehouse)
    illustration: Any = body_of(RatesRequest, with_person=True)
    projection: Any = body_of(ProjectionRequest, with_person=True)
    annuity: Any = body_of(PriceRequest)
    rate_options: Any = Annotated[body_of(RatesRequest), Query()]
    survey_options: Any = Annotated[body_of(SurveyRequest), Query()]

    @app.post("/v1/illustrate")
    async def illustrate(body: illustration) -> Response:
        """One person's monthly lifetime income, and the paragraphs that must go with it."""
        return _json(illustrator.illustration(*_person_and_options(body)))

    @app.post("/v1/project")
    def project(body: projection) -> Response:
        """An additional projection, to a chosen age, with contributions and returns."""
        return _json(illustrator.projection(*_person_and_options(body)))

    @app.post("/v1/price")
    def price_one(body: annuity) -> Response:
        """The market price of one annuity. With `forms`, the usual forms come as `rows`."""
        rows = price.run(PriceRequest(**_given(body), warehouse=warehouse)).to_pylist()
        return _json({"rows": rows} if body.forms else rows[0])

    @app.get("/v1/rates")
    def rates(query: rate_options) -> Response:
        """Monthly income per $1,000, by age."""
        with open_snapshot(warehouse) as snapshot:
            basis = announced_basis(snapshot, RatesRequest(**_given(query)))
        return _table(basis.rates_table(), snapshot.caveats)

    @app.get("/v1/survey")
    def survey(query: survey_options) -> Response:
        """Distribution tables of the loaded quote requests."""
        return _table(*surveyed(SurveyRequest(**_given(query), warehouse=warehouse)))

    @app.get("/v1/choices")
    def choices() -> Response:
        """What the two pages offer: the survey's tables and fields, and the latest period."""
        tables = {name: table.title for name, table in survey_tables().items()}
        fields = {name: usual_values(name) for name in dimensions()}
        period_end = illustrator.latest_period_end()
        return _json({"tables": tables, "fields": fields, "period_end": period_end})


def _add_pages(app: FastAPI) -> None:
    @app.get("/health")
    async def health() -> dict[str, str]:
        return {"status": "ok", "version": VERSION}

    @app.get("/", include_in_schema=False)
    def explorer() -> Response:
        if settings().min_count > 1:
            return PlainTextResponse(f"The explorer is switched off. {NO_EXPLORING}", 403)
        return FileResponse(bundled("dashboards", "service", "explorer.html"))

    @app.get("/portal", include_in_schema=False)
    def portal() -> Response:
        return FileResponse(bundled("dashboards", "service", "portal.html"))

    @app.get("/static/{name}", include_in_schema=False)
    def static(name: str) -> Response:
        if name not in _STATIC:
            return refusal(404, None, "There is no such file.", "Check the address.")
        return FileResponse(bundled("dashboards", *_STATIC[name]))


def _given(body: Any) -> dict[str, Any]:
    return {name: getattr(body, name) for name in sorted(body.model_fields_set)}


def _person_and_options(body: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    person = {name: getattr(body, name) for name in _PERSON}
    return person, {name: value for name, value in _given(body).items() if name not in person}


def _table(table: pa.Table, caveats: list[Caveat]) -> Response:
    listed = [{"code": each.code, "sentence": each.sentence} for each in caveats]
    return _json({"rows": table.to_pylist(), "caveats": listed})


def _json(content: object) -> Response:
    def plain(value: Decimal | date) -> float | str:
        return float(value) if isinstance(value, Decimal) else value.isoformat()

    return Response(json.dumps(content, default=plain), media_type="application/json")


def _refused(request: Request, error: AnnuityError) -> Response:
    """A refusal names flags, for which the client knows the fields' own names."""
    if isinstance(error, SetupError | PassingError):
        logger.error(str(error))
        return refusal(503, None, "The service cannot read its data.", "See its log.")
    cause, remedy = (
        re.sub(r"--[a-z][a-z-]*", lambda flag: _NAMES_BY_FLAG.get(flag[0], flag[0]), text)
        for text in (error.cause, error.remedy)
    )
    folder = (
        f" {request.app.state.warehouse}"  # Where the server keeps its files is its own affair.
    )
    cause, remedy = cause.replace(folder, ""), remedy.replace(folder, "")
    flags = [_NAMES_BY_FLAG.get(flag) for flag in re.findall(r"--[a-z][a-z-]*", error.cause)]
    named = [word for word in re.findall(r"\w+_\w+", cause) if word in _PERSON]
    usual = _DATE_FIELDS.get(request.url.path.rpartition("/")[2], "period_end")
    return refusal(422, next(filter(None, [*flags, *named]), usual), cause, remedy)


def _unreadable(request: Request, error: RequestValidationError) -> Response:
    """FastAPI's own answer would repeat the value, and clients log what they are sent."""
    fault = error.errors()[0]
    field = next((part for part in fault["loc"][1:] if isinstance(part, str)), "body")
    field = field.encode(errors="replace").decode()
    if fault["type"] == "extra_forbidden":
        known = [*_NAMES_BY_FLAG.values(), *_PERSON]
        guess = _NAMES_BY_FLAG.get(f"--{field}") or nearest(field, known)
        remedy = f"Is it {guess}?" if guess != field else "Leave it out."
        return refusal(422, field, f"This route has no field {field}.", remedy)
    remedy = "/openapi.json gives each field's type and limits."
    remedy = "Write it as 2026-06-30." if fault["type"].startswith("date") else remedy
    return refusal(422, field, f"{field} cannot be used: {fault['msg']}.", remedy)


def _no_such_route(request: Request, error: HTTPException) -> Response:
    cause = f"{error.detail}: {request.method} on this address."
    return refusal(error.status_code, None, cause, "/openapi.json lists the routes.")
