"""One identifier, however it is spelled."""


def neutral_identifier(expression: str) -> str:
    """SQL for the form that `00101` and `101`, or `900-00-0001` and `900000001`, share."""
    return f"ltrim(replace(replace({expression}, '-', ''), ' ', ''), '0')"
