"""The report of an experience study, and its section of the dashboard."""
