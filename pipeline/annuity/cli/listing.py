"""How `--help` lists commands: by who uses them, each with its whole first sentence."""

from typing import Any

from typer.core import TyperGroup

_AUDIENCES = {
    "To begin": "demo template check load rejects",
    "For recordkeepers": "illustrate rates project statements wording roll-call withdraw reconcile "
    "replay",
    "For analysts": "survey sql dictionary price market dashboard comment",
    "For actuaries": "value gifts experience longevity gic",
    "For the operator": "nightly airflow fetch status undo erase verify backup restore dismiss "
    "take-over upkeep",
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
