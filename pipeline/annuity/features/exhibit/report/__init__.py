"""The comment exhibit. Its sentences state what was measured, so they hold for any data."""
