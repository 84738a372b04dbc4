"""One way each: open an input, store a result, and tell whether it is stale."""
