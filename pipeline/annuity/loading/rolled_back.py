"""What a restore rolled back, and has not been done again or dismissed."""

from datetime import date
from typing import Any

from annuity.loading.erased import RECORD
from annuity.warehouse.store import Warehouse

LOST_ERASURES = "erasures"
_UNDER_EVERY_STATEMENT = ("treasury", "mortality", "contract-rates")
_OUTSTANDING = f"""
WITH redone AS (
    -- An erasure edits the archived file, so its name counts as well as its bytes.
    SELECT entry, happened_at, load_number FROM rolled_back AS old JOIN loads AS new
        ON action = 'load' AND new.kind = old.kind AND outcome IN ('loaded', 'undone')
        AND new.period_end IS NOT DISTINCT FROM old.period_end
        AND new.correction IS NOT DISTINCT FROM old.correction
        AND (new.load_id = old.load_id OR loaded_at > restored_at)
        AND (new.file_hash = old.file_hash OR (
            $has_erasures AND parse_filename(new.source_file) = parse_filename(old.source_file)
        ))
),
withdrawn AS (
    SELECT entry, max(load_number) AS load_number FROM rolled_back AS old
    JOIN withdrawals AS new ON new.kind = old.kind AND new.record_key = old.record_key
    JOIN loads ON loads.load_id = new.load_id
    WHERE new.load_id = old.load_id OR loaded_at > restored_at GROUP BY entry
)
SELECT old.* FROM rolled_back AS old
LEFT JOIN withdrawn USING (entry)
WHERE dismissed_at IS NULL AND CASE action
    WHEN 'load' THEN old.entry NOT IN (SELECT entry FROM redone)
    WHEN 'undo' THEN old.load_id IN (SELECT load_id FROM loads WHERE outcome <> 'undone')
    -- An earlier file that is loaded again after the withdrawal brings the person back.
    WHEN 'withdrawal' THEN withdrawn.load_number IS NULL OR (
        EXISTS (
            FROM redone
            WHERE redone.happened_at < old.happened_at
                AND redone.load_number > withdrawn.load_number
        ) AND EXISTS (
            FROM participants AS person WHERE person.period_end = old.period_end
                AND person.plan_id = old.plan_id AND person.participant_id = old.participant_id
        )
    )
    ELSE action = '{LOST_ERASURES}' END
ORDER BY action <> '{LOST_ERASURES}', happened_at, entry"""


def outstanding(store: Warehouse) -> list[dict[str, Any]]:
    """In the order in which they were first done, which is the order in which to do them again."""
    with store.connect() as catalog:
        if not catalog.execute("SELECT 1 FROM rolled_back LIMIT 1").fetchall():
            return []
        found = catalog.sql(_OUTSTANDING, params={"has_erasures": (store.root / RECORD).exists()})
        return list(found.to_arrow_table().to_pylist())


def unsettled_for_statements(store: Warehouse, period_end: date) -> int:
    """How many of them could change who gets a statement for this period, or its figures."""
    return sum(
        entry["kind"] in _UNDER_EVERY_STATEMENT
        or (entry["kind"] == "participants" and entry["period_end"] == period_end)
        for entry in outstanding(store)
    )
