"""Columns that no release has, so that migrations are tested whatever the schemas hold today."""

from dataclasses import replace

from annuity.warehouse import definitions as declarations
from annuity.warehouse.definitions import Field, record_kinds, stored_tables

ADDED = (
    Field("added_count", "integer", "Has a default.", optional=True, default=7, since=2),
    Field("added_amount", "money", "Has none.", optional=True, since=2),
)
WIDENED = ("loads", "participants", "quotes", "replaced_participants", "replaced_quotes")


def add_columns(set_item):
    for definitions in (stored_tables(), record_kinds()):
        for name in set(WIDENED) & set(definitions):
            first, *rest = definitions[name].fields
            set_item(definitions, name, replace(definitions[name], fields=(first, *ADDED, *rest)))
    declared = declarations._definition

    def widened(file, *, is_record):
        return record_kinds()[file.stem] if is_record else declared(file, is_record=False)

    set_item(vars(declarations), "_definition", widened)
