"""The command for mortality experience studies."""

from typing import Annotated, Literal

import typer

from annuity.features.experience.request import StudyRequest
from annuity.requests.flags import with_request
from annuity.requests.options import OutputOption, show_option
from annuity.requests.output import emit

app = typer.Typer()


@app.command(
    epilog="Example: annuity experience gifts.csv --from 2016-01-01 --to 2025-12-31 "
    "--by sex,duration --weight lives"
)
@with_request
def experience(
    request: StudyRequest,
    table: Annotated[
        Literal["ratios", "select-pattern", "life-expectancy", "flags", "left-out"],
        show_option(),
    ] = "ratios",
    output: OutputOption = None,
) -> None:
    """Compare actual with expected deaths among gift annuities or contracts."""
    from annuity.features.experience.job import study_experience

    emit(getattr(study_experience.run(request), table.replace("-", "_")), output)
