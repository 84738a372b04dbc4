"""What can be asked of the dashboard."""

from typing import Annotated

from annuity.requests.base import Option
from annuity.requests.shared import FilePath, InWarehouse


class DashboardRequest(InWarehouse):
    output: Annotated[FilePath, Option("The folder to write index.html in.", "DIR")]
    private: Annotated[
        bool,
        Option("For the operator alone: name files, and give each refusal in full."),
    ] = False
