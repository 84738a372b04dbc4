"""Commands that guard the warehouse: verify, backup and restore."""

import sys
from typing import Annotated

import typer

from annuity.common.messages import counted
from annuity.requests.options import WarehouseOption

app = typer.Typer()


@app.command(epilog="Example: annuity verify")
def verify(
    repair: Annotated[
        bool,
        typer.Option(
            "--repair",
            help="First make a damaged Delta log again from the ledger, or the other way round.",
        ),
    ] = False,
    warehouse: WarehouseOption = None,
) -> None:
    """Check every stored byte and total, and name any damage."""
    from annuity.operations.verify import verify

    found = verify(repair=repair, warehouse=warehouse)
    if not found.damage:
        print(f"The warehouse is sound: {_amount(found.files, found.size_bytes)}; totals tie out.")
        return
    for sentence in found.damage:
        print(f"Damaged: {sentence}", file=sys.stderr)
    print(
        "Error: The warehouse is damaged. Put those files back, or run "
        "`annuity restore SOURCE --replace`. If only a log or the ledger is damaged, "
        "`annuity verify --repair` mends it and loses no row.",
        file=sys.stderr,
    )
    sys.exit(1)


@app.command(epilog="Example: annuity backup s3://records/annuity")
def backup(
    destination: Annotated[str, typer.Argument(metavar="DEST", help="A folder, or s3://.")],
    warehouse: WarehouseOption = None,
) -> None:
    """Make a consistent, checked copy of the warehouse, copying only what is new."""
    from annuity.operations.backup import backup

    made = backup(destination, warehouse=warehouse)
    print(
        f"The backup at {destination} holds {counted(made.files, 'file')}. "
        f"Copied {_amount(made.files_copied, made.bytes_copied)}."
    )


@app.command(epilog="Example: annuity restore s3://records/annuity --replace")
def restore(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="As `backup` was given it.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace the warehouse that is there.")
    ] = False,
    warehouse: WarehouseOption = None,
) -> None:
    """Bring back a warehouse from a backup, which is checked before anything is replaced."""
    from annuity.operations.restore import restore

    made = restore(source, replace=replace, warehouse=warehouse)
    print(
        f"Restored the backup of {made.made_at}: {_amount(made.files, made.bytes_copied)}. "
        "Load again any file that came after it."
    )


def _amount(files: int, size_bytes: int) -> str:
    return f"{counted(files, 'file')}, {size_bytes / 1e6:,.1f} MB"
