"""Another system's illustrations against ours, with the cause of each difference."""

CALCULATIONS = {"reconciliations": "job"}
