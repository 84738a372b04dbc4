"""Running a warehouse: the night, its status, undo, erasure and upkeep."""
