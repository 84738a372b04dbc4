"""The HTTP service: a second thin door to the calculations. It keeps nothing about a person."""
