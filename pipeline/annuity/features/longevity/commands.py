"""Commands for longevity risk."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from annuity.requests.options import OutputOption, WarehouseOption, date_option, with_read_options
from annuity.requests.output import emit

_DATA = (
    "--deaths Deaths_1x1.txt --exposures Exposures_1x1.txt --sex male --ages 60-89 "
    "--years 1970-2005"
)

app = typer.Typer(
    name="longevity",
    help="Fit the Cairns-Blake-Dowd mortality model, and measure longevity risk.",
    epilog=f"Example: annuity longevity fit {_DATA}",
    no_args_is_help=True,
)

Deaths = Annotated[
    Path, typer.Option(metavar="FILE", help="An HMD 1x1 file, or a table of `year, age, deaths`.")
]
Exposures = Annotated[
    Path, typer.Option(metavar="FILE", help="The same, for central exposure. It may be one file.")
]
Sex = Annotated[str, typer.Option(metavar="NAME", help="female, male or total.")]
Ages = Annotated[str, typer.Option(metavar="FROM-TO", help="The ages to fit.")]
Years = Annotated[str, typer.Option(metavar="FROM-TO", help="The years to fit.")]
DriftYears = Annotated[
    str | None,
    typer.Option(metavar="FROM-TO", help="The fitted years that give the drift. Default: all."),
]
ClipCohorts = Annotated[
    int, typer.Option(metavar="N", help="Leave out the first and the last N years of birth.")
]
OpenPopulation = Annotated[
    bool,
    typer.Option("--open-population", help="Only warn if the deaths and the exposures disagree."),
]
Report = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write a .pdf, .html or .md report.")
]


@app.command(epilog=f"Example: annuity longevity fit {_DATA} --report fit.pdf")
@with_read_options
def fit(
    deaths: Deaths,
    exposures: Exposures,
    sex: Sex,
    ages: Ages,
    years: Years,
    drift_years: DriftYears = None,
    clip_cohorts: ClipCohorts = 0,
    open_population: OpenPopulation = False,
    table: Annotated[
        Literal["kappas", "summary", "residuals"],
        typer.Option(help="Which table to give. The summary has the drift and covariance."),
    ] = "kappas",
    report: Report = None,
    output: OutputOption = None,
    options: Any = None,
) -> None:
    """Fit the model to a population's deaths and exposures."""
    from annuity.features.longevity.job import fit_longevity

    found = fit_longevity(
        deaths,
        exposures,
        sex=sex,
        ages=ages,
        years=years,
        drift_years=drift_years,
        clip_cohorts=clip_cohorts,
        open_population=open_population,
        report=report,
        options=options,
    )
    emit(getattr(found, table), output)


@app.command(
    epilog=f"Example: annuity longevity risk {_DATA} --pensioners plan.csv --rate-pct 3 "
    "--horizon 5 --report risk.pdf"
)
@with_read_options
def risk(
    deaths: Deaths,
    exposures: Exposures,
    sex: Sex,
    ages: Ages,
    years: Years,
    rate_pct: Annotated[
        float, typer.Option(metavar="PCT", help="The annual effective discount rate.")
    ],
    pensioners: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="`age, count, [annual_pension]`. Default: the warehouse's contracts.",
        ),
    ] = None,
    as_of: Annotated[
        date | None, date_option("--as-of", "The day on which contracts stand. Default: today.")
    ] = None,
    cpi_pct: Annotated[
        float | None,
        typer.Option(metavar="PCT", help="The growth of contracts that follow the CPI."),
    ] = None,
    horizon: Annotated[int, typer.Option(metavar="N", help="Years past the last fitted.")] = 5,
    valuation: Annotated[
        Literal["period", "cohort"],
        typer.Option(help="On each year's own table, or with the trend carried on."),
    ] = "period",
    drift_years: DriftYears = None,
    clip_cohorts: ClipCohorts = 0,
    open_population: OpenPopulation = False,
    compare_years: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FROM-TO",
            help="A window to compare; may be repeated. Default: all, and the last 50, 30, 20, 10.",
        ),
    ] = None,
    paths: Annotated[int, typer.Option(metavar="N", help="How many paths to simulate.")] = 100_000,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same paths.")] = 0,
    parameter_uncertainty: Annotated[
        bool, typer.Option(help="Draw each path's drift and covariance too.")
    ] = True,
    confidence_pct: Annotated[float, typer.Option(metavar="PCT", help="For VaR and TVaR.")] = 95,
    corridor_pct: Annotated[
        float, typer.Option(metavar="PCT", help="The corridor, as a share of the liability.")
    ] = 3,
    material_pct: Annotated[
        float,
        typer.Option(metavar="PCT", help="A greater chance of passing the corridor is material."),
    ] = 5,
    table: Annotated[
        Literal["indicators", "windows", "fan"], typer.Option(help="Which table to give.")
    ] = "indicators",
    report: Report = None,
    warehouse: WarehouseOption = None,
    output: OutputOption = None,
    options: Any = None,
) -> None:
    """Value at risk, and the chance and size of a deficit, year by year."""
    from annuity.features.longevity.job import longevity_risk

    found = longevity_risk(
        deaths,
        exposures,
        sex=sex,
        ages=ages,
        years=years,
        rate_pct=rate_pct,
        pensioners=pensioners,
        as_of=as_of,
        cpi_pct=cpi_pct,
        horizon=horizon,
        valuation=valuation,
        drift_years=drift_years,
        clip_cohorts=clip_cohorts,
        open_population=open_population,
        compare_years=compare_years if report or table == "windows" else [],
        paths=paths,
        seed=seed,
        parameter_uncertainty=parameter_uncertainty,
        confidence_pct=confidence_pct,
        corridor_pct=corridor_pct,
        material_pct=material_pct,
        report=report,
        warehouse=warehouse,
        options=options,
    )
    emit(getattr(found, table), output)
