"""Commands for longevity risk."""

from typing import Annotated, Literal

import typer

from annuity.features.longevity.request import FitRequest, RiskRequest
from annuity.requests.flags import with_request
from annuity.requests.options import OutputOption, show_option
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


@app.command(epilog=f"Example: annuity longevity fit {_DATA} --report fit.pdf")
@with_request
def fit(
    request: FitRequest,
    table: Annotated[
        Literal["kappas", "summary", "residuals"],
        show_option("The table to show. The summary has the drift and covariance."),
    ] = "kappas",
    output: OutputOption = None,
) -> None:
    """Fit the model to a population's deaths and exposures."""
    from annuity.features.longevity.job import fit_longevity

    emit(getattr(fit_longevity.run(request), table), output)


@app.command(
    epilog=f"Example: annuity longevity risk {_DATA} --pensioners plan.csv --rate-pct 3 "
    "--horizon 5 --report risk.pdf"
)
@with_request
def risk(
    request: RiskRequest,
    table: Annotated[Literal["indicators", "windows", "fan"], show_option()] = "indicators",
    output: OutputOption = None,
) -> None:
    """Measure the value at risk, and the chance and size of a deficit, year by year."""
    from annuity.features.longevity.job import longevity_risk

    if not (request.report or table == "windows"):
        request = request.model_copy(update={"compare_years": []})
    emit(getattr(longevity_risk.run(request), table), output)
