"""The lifetime income page of a benefit statement: its wording, its content and its files."""
