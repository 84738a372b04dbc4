"""Many queries of a warehouse for the cost of one connection."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from annuity.common.sql import Connection
from annuity.warehouse.store import Warehouse


@dataclass(frozen=True)
class Snapshot:
    """A warehouse as one open connection sees it."""

    root: Path
    catalog: Connection

    def exists(self) -> bool:
        return True

    def query(self, sql: str, parameters: dict[str, Any] | None = None) -> pa.Table:
        return self.catalog.sql(sql, params=parameters).to_arrow_table()


Reader = Warehouse | Snapshot
