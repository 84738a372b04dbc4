"""The survey of quote requests."""
