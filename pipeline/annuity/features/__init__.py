"""One folder for each feature: its request, model, job, report and commands."""
