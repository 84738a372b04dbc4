"""How `--help` lists commands, by who uses them, and flags, with the rarely used ones last."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

_AUDIENCES = {
    "To begin": "demo template check load rejects",
    "For recordkeepers": "illustrate rates project statements wording roll-call withdraw reconcile "
    "replay",
    "For analysts": "survey sql catalog dictionary price market dashboard comment",
    "For actuaries": "value gifts experience longevity gic",
    "For the operator": "nightly airflow fetch status undo erase verify backup restore dismiss "
    "take-over upkeep",
}
_RARE_FLAGS = {
    "Printing and mailing": "--per-plan --combined --part-size --duplex --delivery",
    "Reprints": "--reprint --version --issued-on --new-address",
    "Margins and expenses": "--annual-expense --expense-inflation-pct --mortality-margin-pct "
    "--improvement-margin-pct --expense-margin-pct --risk-adjustment-pct --offset-pct",
    "Capital and shocks": "--equity-pct --bond-duration-years --reserve-pct --target-capital-pct "
    "--rate-shock-pct --equity-shock-pct",
    "Mortality details": "--improvement --base-year --mortality-multiple --study --male-pct "
    "--life-table",
    "Discounting details": "--curve-date --treasury-only --bootstrapped --illiquidity-premium-pct",
    "Simulation details": "--paths --seed --volatility-pct --parameter-uncertainty",
    "How to read the file (rarely needed)": "--answer --read-options --write-options --set --sheet "
    "--mapping --encoding --date-order --decimal --serial-dates --query",
    "Rarely needed": "--convention --prices-of --scheduler --accept-lost-erasures --record-from",
}
_NO_LIMIT = 1000


class Listing(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        left = {
            name: command.get_short_help_str(_NO_LIMIT)
            for name, command in self.commands.items()
            if not command.hidden
        }
        width = max(map(len, left))
        audiences = _AUDIENCES if ctx.parent is None else {}
        for heading, names in (*audiences.items(), ("Commands", " ".join(left))):
            # A command that is not named above gives its audience as `rich_help_panel`.
            own = (n for n in left if getattr(self.commands[n], "rich_help_panel", "") == heading)
            listed = [*names.split(), *own]
            if rows := [(n.ljust(width), left.pop(n)) for n in listed if n in left]:
                with formatter.section(heading):
                    formatter.write_dl(rows)


class GroupedFlags(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {
            heading: [] for heading in ("Arguments", "Options", *_RARE_FLAGS)
        }
        for each in self.get_params(ctx):
            if row := each.get_help_record(ctx):
                rare = (h for h, flags in _RARE_FLAGS.items() if each.opts[0] in flags.split())
                usual = "Arguments" if each.param_type_name == "argument" else "Options"
                groups[usual if each.required else next(rare, usual)].append(row)
        for heading, rows in groups.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)
