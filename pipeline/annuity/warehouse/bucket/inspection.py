"""Compares the bucket itself, and no cache, with what its head lists."""

from annuity.common import objects
from annuity.common.scratch import scratch_folder
from annuity.warehouse.bucket.head import LOG, Head
from annuity.warehouse.checksums import fault, size_fault
from annuity.warehouse.definitions import stored_tables
from annuity.warehouse.ledger import is_log_entry


def table_objects(url: str) -> dict[str, int]:
    """The size of each data file and log entry, by its name in the warehouse."""
    found = {f"delta/{o.name}": o.size_bytes for o in objects.list_objects(f"{url}/delta")}
    return {
        name: size_bytes
        for name, size_bytes in found.items()
        if name.split("/")[1] in stored_tables()
        and (is_log_entry(name.partition(LOG)[2]) if LOG in name else name.endswith(".parquet"))
    }


def problems(url: str, head: Head, sizes: dict[str, int], *, whole: bool = False) -> dict[str, str]:
    """What is wrong with each object that is at fault. Only if `whole` are their bytes read."""

    def problem_of(name: str) -> str | None:
        expected = head.needed[name]
        if name not in sizes:
            return "is missing"
        if not whole or sizes[name] != expected.size_bytes:
            return size_fault(sizes[name], expected)
        with scratch_folder() as scratch:
            try:
                objects.download(objects.join(url, name), scratch / "object")
            except FileNotFoundError:
                return "is missing"
            return fault(scratch / "object", expected)

    sent = [name for name in head.needed if name not in head.unsent]
    checked = objects.for_each(problem_of, sent) if whole else map(problem_of, sent)
    found = {name: problem for name, problem in zip(sent, checked, strict=True) if problem}
    for name in sorted(sizes.keys() - head.needed.keys() - set(head.gone)):
        table, _, entry = name.removeprefix("delta/").partition(LOG)
        if (record := head.ledger.table(table)).is_behind(entry):
            found[name] = record.ahead_problem
    return found


def sentences(url: str, found: dict[str, str]) -> list[str]:
    return [f"{objects.join(url, name)} {problem}." for name, problem in found.items()]
