"""The command for mortality experience studies."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from annuity.requests.assumptions import BaseYear, Improvement, Mortality
from annuity.requests.options import (
    OutputOption,
    Report,
    WarehouseOption,
    date_option,
    job_arguments,
    with_read_options,
)
from annuity.requests.output import emit

app = typer.Typer()


def _bands(text: str | None, flag: str) -> list[int]:
    try:
        return [int(band) for band in text.split(",")] if text else []
    except ValueError:
        raise typer.BadParameter("write whole numbers, as in 70,80,90.", param_hint=flag) from None


@app.command(
    epilog="Example: annuity experience gifts.csv --from 2016-01-01 --to 2025-12-31 "
    "--by sex,duration --weight lives"
)
@with_read_options
def experience(
    start: Annotated[date, date_option("--from", "The study's first day.")],
    end: Annotated[date, date_option("--to", "The study's last day.")],
    source: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="Gifts or contracts. Default: the loaded ones."),
    ] = None,
    by: Annotated[
        str,
        typer.Option(
            metavar="A,B",
            help="sex, duration, age, calendar_year, anniversary_year, issue_age, issue_year, "
            "annuitant, or any field of the records.",
        ),
    ] = "",
    weight: Annotated[
        Literal["contracts", "lives", "income"], typer.Option(help="What counts as one.")
    ] = "contracts",
    kind: Annotated[
        Literal["gifts", "contracts"] | None,
        typer.Option(help="Default: what FILE holds; of loaded records, gifts if there are any."),
    ] = None,
    exposure: Annotated[
        Literal["contract-year", "calendar-year"],
        typer.Option(help="The year to whose end a death is exposed."),
    ] = "contract-year",
    annuitants: Annotated[
        Literal["all", "primary", "second"],
        typer.Option(help="A second annuitant is exposed only after the first death."),
    ] = "all",
    age_bands: Annotated[
        str | None, typer.Option(metavar="70,80,90", help="The lowest age of each band.")
    ] = None,
    duration_bands: Annotated[
        str | None, typer.Option(metavar="1,2,6,11", help="The lowest duration of each band.")
    ] = None,
    mortality: Mortality = ["annuity-2000-basic"],  # noqa: B006 (typer copies it)
    improvement: Improvement = None,
    base_year: BaseYear = None,
    select: Annotated[
        bool,
        typer.Option("--select", help="Expect the table times 0.54 + 0.05 x duration, up to 1.29."),
    ] = False,
    drop_cut_year: Annotated[
        bool, typer.Option("--drop-cut-year", help="Leave out contract years begun before --from.")
    ] = False,
    income_cap: Annotated[
        float, typer.Option(metavar="AMOUNT", help="The most yearly income that one person counts.")
    ] = 30_000,
    confidence_pct: Annotated[
        float, typer.Option(metavar="PCT", help="The level of the confidence intervals.")
    ] = 95,
    full_credibility_deaths: Annotated[
        float, typer.Option(metavar="N", help="The deaths that give full credibility.")
    ] = 1082,
    table: Annotated[
        Literal["ratios", "select-pattern", "life-expectancy", "flags", "left-out"],
        typer.Option(help="The table to give."),
    ] = "ratios",
    save_basis: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Save the fitted select pattern (.toml) for --mortality."
        ),
    ] = None,
    report: Report = None,
    output: OutputOption = None,
    warehouse: WarehouseOption = None,
    options: Any = None,
) -> None:
    """Actual to expected mortality of gift annuities or contracts."""
    choices = job_arguments(locals())
    choices["age_bands"] = _bands(age_bands, "--age-bands")
    choices["duration_bands"] = _bands(duration_bands, "--duration-bands")
    from annuity.features.experience.job import study_experience

    emit(getattr(study_experience(**choices), table.replace("-", "_")), output)
