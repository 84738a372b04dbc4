"""Where things stand in a table: its headers, and publishers' own layouts.

A publisher's module has `open_layout(source, definition) -> RawTable`.
"""
