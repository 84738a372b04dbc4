"""The state of each contract on a day, and its value."""
