"""The dashboard, which gathers the other features' sections."""
