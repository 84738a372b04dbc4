"""The sections of the dashboard that draw on several features."""
