"""How directly the quotes speak for each age."""

from collections.abc import Iterable

from annuity.features.market.model.quoted import Cell

QUOTED, INTERPOLATED, EXTRAPOLATED = "quoted", "interpolated", "extrapolated"
# Nearly everyone with an account is illustrated at one of these ages.
_USUAL_AGES = (67, 80)


def quoted_ages(cells: Iterable[Cell], joint: bool) -> list[float]:
    return sorted({c.primary_age for c in cells if c.is_immediate and c.is_joint == joint})


def evidence_by_age(cells: Iterable[Cell], ages: Iterable[int]) -> list[str]:
    """By the single-life quotes; by the joint ones where there are no others."""
    cells = list(cells)
    known = quoted_ages(cells, False) or quoted_ages(cells, True)

    def evidence(age: int) -> str:
        if age in known:
            return QUOTED
        return INTERPOLATED if known and known[0] < age < known[-1] else EXTRAPOLATED

    return [evidence(age) for age in ages]


def gaps_in_words(cells: Iterable[Cell]) -> str:
    """What is extrapolated among the usual ages; nothing if both forms are quoted across them."""
    cells, (youngest, oldest), gaps = list(cells), _USUAL_AGES, []
    for joint, form in ((False, "single-life"), (True, "joint")):
        ages = quoted_ages(cells, joint)
        if not ages:
            gaps.append(f"no immediate {form} annuity is quoted")
        elif ages[0] > youngest or ages[-1] < oldest:
            span = f"{ages[0]:g}" + (f" to {ages[-1]:g}" if ages[1:] else "")
            gaps.append(f"{form} annuities are quoted only at {span}")
    return ", and ".join(gaps)
