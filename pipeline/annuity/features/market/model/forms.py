"""One annuity's terms made whole, or refused by name; and the usual forms to set beside it."""

from collections.abc import Mapping
from typing import Any

from annuity.common.errors import AnnuityError
from annuity.features.market.model.quoted import USUAL_REDUCTION, Cell

_LAST_START_AGE = 115
_SPOUSE = {"M": "F", "F": "M", "U": "U"}
_REFUNDS = ("cash_refund", "installment_refund")


def cell_of(given: Mapping[str, Any]) -> Cell:
    """From the fields of the request's `Form`. The lives stay in the order given."""
    age, sex, joint_age = given["age"], given["sex"], given["joint_age"]
    kind = given["annuity_type"] or ("single_life" if joint_age is None else "joint_life")
    years, share_pct = given["guarantee_years"] or 0.0, given["continuation_pct"]
    guarantee = given["guarantee_type"] or ("period_certain" if years else "life_only")
    months = 1.0 if given["deferral_months"] is None else given["deferral_months"]
    is_certain, is_joint = kind == "certain_only", kind == "joint_life"
    is_reduced = share_pct is not None and share_pct < 100
    of_two = [n for n in ("continuation_pct", "joint_sex", "reduces_on") if given[n] is not None]
    faults = [
        (
            is_certain and guarantee in _REFUNDS,
            f"A certain-only annuity cannot have --guarantee-type {guarantee}: it pays for its "
            "whole period anyway.",
            "Give --guarantee-years alone, or price a life annuity with the refund.",
        ),
        (
            guarantee != "period_certain" and years,
            f"--guarantee-years does not go with --guarantee-type {guarantee}.",
            "Leave it out, or give --guarantee-type period_certain.",
        ),
        (
            (is_certain or guarantee == "period_certain") and not years,
            "A period certain needs its length.",
            "Give --guarantee-years, such as 10.",
        ),
        (
            not is_certain and (age is None or sex is None),
            f"A life annuity needs {'--age' if age is None else '--sex'}.",
            "Give --age and --sex (M, F, or U for a unisex price), or a FILE of annuities.",
        ),
        (
            joint_age is None and (is_joint or of_two),
            f"--{[*of_two, 'annuity-type joint_life'][0].replace('_', '-', bool(of_two))} needs a "
            "second life, and none is given.",
            "Give --joint-age, or leave it out.",
        ),
        (
            joint_age is not None and not is_joint,
            f"--joint-age does not go with --annuity-type {kind}.",
            "Leave out one of them.",
        ),
        (
            given["reduces_on"] and not is_reduced,
            "--reduces-on is given, but the payment is never reduced.",
            "Give --continuation-pct too, such as 50.",
        ),
        (
            share_pct is not None and 0 < share_pct <= 1,
            f"--continuation-pct is {share_pct}, which looks like a fraction.",
            "Give a percent, such as 50 or 100.",
        ),
        (
            not is_certain and (age or 0) + months / 12 > _LAST_START_AGE,
            f"With --deferral-months {months:g}, the income would start after age 115.",
            "Give the months from the purchase to the first payment.",
        ),
    ]
    for is_wrong, cause, remedy in faults:
        if is_wrong:
            raise AnnuityError(cause, remedy)
    return Cell(
        kind,
        age,
        sex,
        joint_age,
        (given["joint_sex"] or _SPOUSE[sex]) if is_joint else None,
        guarantee,
        years,
        months,
        given["cola_pct"] or 0.0,
        share_pct if is_reduced else 100.0,
        (given["reduces_on"] or USUAL_REDUCTION) if is_reduced else "none",
    )


def usual_forms(asked: Cell) -> dict[str, Cell]:
    """By name. Each adds one feature to the first, which is life only on the first life."""
    if asked.annuity_type == "certain_only":
        raise AnnuityError(
            "--forms compares life annuities.",
            "Leave out --annuity-type, and give --age and --sex.",
        )
    age, sex = asked.primary_age, asked.primary_sex
    plain = Cell("single_life", age, sex, deferral_months=asked.deferral_months)
    couple = plain._replace(
        annuity_type="joint_life",
        joint_age=age if asked.joint_age is None else asked.joint_age,
        joint_sex=asked.joint_sex or _SPOUSE[sex],
    )
    certain = plain._replace(guarantee_type="period_certain")
    forms = {
        "Life only": plain,
        "10 years certain": certain._replace(guarantee_years=10.0),
        "20 years certain": certain._replace(guarantee_years=20.0),
        "Cash refund": plain._replace(guarantee_type="cash_refund"),
        "Installment refund": plain._replace(guarantee_type="installment_refund"),
        "Spouse keeps 50%": couple._replace(continuation_pct=50.0, reduces_on=USUAL_REDUCTION),
        "Spouse keeps 100%": couple,
        "2% COLA": plain._replace(cola_pct=2.0),
        "3% COLA": plain._replace(cola_pct=3.0),
    }
    return forms if asked in forms.values() else forms | {"As you asked": asked}
