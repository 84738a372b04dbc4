"""The market's charts and documents."""
