"""The survey of quote requests."""

CALCULATIONS = {"survey": "job"}
# The catalog sums the quotes in the transaction that loads them.
UPDATED_BY_LOADS_OF = {"quotes": "survey"}
