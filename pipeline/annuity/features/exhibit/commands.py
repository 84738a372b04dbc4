"""The `comment` command."""

import typer

from annuity.common.files import printable
from annuity.features.exhibit.request import CommentRequest
from annuity.requests.flags import with_request

app = typer.Typer()


@app.command(epilog="Example: annuity comment --from 2026-01-01 --output exhibit.pdf")
@with_request
def comment(request: CommentRequest) -> None:
    """Write an exhibit for a regulatory comment, with every figure from the warehouse."""
    from annuity.features.exhibit.job import write_comment

    print(printable(write_comment.run(request)))
