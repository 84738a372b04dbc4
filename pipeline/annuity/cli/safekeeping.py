"""Commands that guard the warehouse: verify, backup, restore, and what follows a restore."""

import sys
from typing import Annotated

import typer

from annuity.common.messages import counted
from annuity.requests.options import WarehouseOption

app = typer.Typer()
_TRY_REPAIR = (
    " First try `annuity verify --repair`, which loses no row. It can mend a log, the ledger, the "
    "record of erasures, and another engine's OPTIMIZE or VACUUM."
)

AcceptLostErasures = Annotated[
    bool,
    typer.Option(
        "--accept-lost-erasures",
        help="Go on although some erasures cannot be known. Erased people may come back.",
    ),
]


@app.command(epilog="Example: annuity verify")
def verify(
    repair: Annotated[
        bool,
        typer.Option(
            "--repair",
            help="First rebuild any damaged Delta log, ledger, record of erasures or issued "
            "statement, and take back tables after another engine's OPTIMIZE or VACUUM.",
        ),
    ] = False,
    accept_lost_erasures: AcceptLostErasures = False,
    warehouse: WarehouseOption = None,
) -> None:
    """Check every stored byte, total and issued statement, and name any damage."""
    from annuity.operations.verify import verify

    found = verify(repair=repair, accept_lost_erasures=accept_lost_erasures, warehouse=warehouse)
    if not found.damage:
        print(f"The warehouse is sound: {_amount(found.files, found.size_bytes)}; totals tie out.")
        return
    for sentence in found.damage:
        print(f"Damaged: {sentence}", file=sys.stderr)
    print(
        "Error: The tables are sound, but those statements are not as they were issued."
        if found.is_only_statements
        else "Error: The warehouse is damaged. Put those files back, or run "
        "`annuity restore SOURCE --replace`." + _TRY_REPAIR * (not repair),
        file=sys.stderr,
    )
    sys.exit(1)


@app.command(epilog="Example: annuity backup s3://records/annuity")
def backup(
    destination: Annotated[
        str, typer.Argument(metavar="DEST", help="The folder or s3:// address to copy to.")
    ],
    keep: Annotated[
        int, typer.Option(metavar="N", help="How many dated copies (generations) to keep there.")
    ] = 7,
    warehouse: WarehouseOption = None,
) -> None:
    """Make a consistent, checked copy of the warehouse, copying only what is new."""
    from annuity.operations.backup import backup

    made = backup(destination, keep=keep, warehouse=warehouse)
    print(
        f"Made the generation {made.generation} at {destination}. It holds "
        f"{counted(made.files, 'file')}. "
        f"Copied {_amount(made.files_copied, made.bytes_copied)}."
    )


@app.command(epilog="Example: annuity restore s3://records/annuity --replace")
def restore(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="The folder or s3:// address of the backup.")
    ],
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace the warehouse that is there.")
    ] = False,
    generation: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The generation to restore. Default: the newest."),
    ] = None,
    only_list: Annotated[
        bool, typer.Option("--list", help="Only list the generations, the newest first.")
    ] = False,
    accept_lost_erasures: AcceptLostErasures = False,
    warehouse: WarehouseOption = None,
) -> None:
    """Bring back a warehouse from a backup, which is checked before anything is replaced."""
    from annuity.common.scratch import scratch_folder
    from annuity.operations.restore import restore
    from annuity.warehouse.backups import BackupPlace

    if only_list:
        with scratch_folder() as scratch:
            place = BackupPlace(source, scratch)
            for each in place.generations() or [place.chosen(None)]:
                held = "made by an earlier release"
                if each.loads is not None and each.issued is not None:
                    held = (
                        f"{counted(each.loads, 'load')}, {counted(each.issued, 'issued statement')}"
                    )
                print(f"{each.generation}  {held}")
        return
    made = restore(
        source,
        replace=replace,
        generation=generation,
        accept_lost_erasures=accept_lost_erasures,
        warehouse=warehouse,
    )
    print(
        f"Restored the generation {made.generation}: {_amount(made.files, made.bytes_copied)}. "
        "Load again any file that came after it."
    )


@app.command(epilog="Example: annuity dismiss all")
def dismiss(
    entry: Annotated[
        str, typer.Argument(metavar="ENTRY", help="The entry that `status --check` names, or all.")
    ],
    warehouse: WarehouseOption = None,
) -> None:
    """Stop listing something that a restore rolled back, without doing it again."""
    from annuity.operations.rolled_back import dismiss

    dismiss(entry, warehouse=warehouse)


@app.command(epilog="Example: annuity take-over --warehouse spare")
def take_over(warehouse: WarehouseOption = None) -> None:
    """Make a restored copy the live warehouse, in place of one that was lost."""
    from annuity.operations.restore import take_over

    take_over(warehouse=warehouse)


def _amount(files: int, size_bytes: int) -> str:
    return f"{counted(files, 'file')}, {size_bytes / 1e6:,.1f} MB"
