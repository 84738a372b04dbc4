"""The flags for mortality and for the discount curve, which mean the same in every command."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from annuity.requests.options import date_option

Mortality = Annotated[
    list[str] | None,
    typer.Option(
        metavar="TABLE",
        help="annuity-2000-basic, annuity-2000, iam-2012, iam-2012-basic, cpm2014, cpm2014-public "
        "or cpm2014-private; an SOA number, a file or a loaded table; two of these, as MALE,FEMALE "
        "or given twice; or a saved basis (.toml). EMPLOYEE+RETIREE joins two tables at 65, and "
        "EMPLOYEE+RETIREE@AGE at another age.",
    ),
]
Improvement = Annotated[
    str | None,
    typer.Option(metavar="SCALE", help="none, g, g2 or cpm-b; or SOA numbers, as MALE,FEMALE."),
]
BaseYear = Annotated[
    int | None, typer.Option(metavar="YEAR", help="The year of your own table, for --improvement.")
]
Curve = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Discount on spot rates: term_years, rate_pct.")
]
CurveDate = Annotated[
    date | None, date_option("--curve-date", "Discount on the curve that was stored by this date.")
]
TreasuryOnly = Annotated[
    bool, typer.Option("--treasury-only", help="Discount on the bare Treasury curve.")
]
Bootstrapped = Annotated[
    bool,
    typer.Option(
        "--bootstrapped", help="Discount on spot rates bootstrapped from every Treasury tenor."
    ),
]
