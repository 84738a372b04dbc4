"""Shares each investment among accounts in proportion to the needs they forecast."""

from collections import defaultdict
from decimal import Decimal
from fractions import Fraction

import pyarrow as pa

from annuity.common.errors import AnnuityError
from annuity.common.messages import warn


def share(investments: pa.Table, needs: pa.Table) -> pa.Table:
    """A row for each investment and account that wants its type. No cent is lost or made."""
    wanted: dict[str | None, dict[str, Fraction]] = defaultdict(lambda: defaultdict(Fraction))
    for need in needs.to_pylist():
        if need["amount"]:
            wanted[need["investment_type"]][need["account"]] += Fraction(need["amount"])

    rows = []
    bought: dict[str | None, Fraction] = defaultdict(Fraction)
    for investment in investments.to_pylist():
        kind, amount = investment["investment_type"], Fraction(investment["amount"])
        if kind not in wanted:
            raise AnnuityError(
                f"No account needs investment '{investment['investment_id']}' "
                f"(line {investment['line']}), of {f'type {kind!r}' if kind else 'no type'}.",
                "Add a need of the same investment_type, or correct the type.",
            )
        bought[kind] += amount
        total = sum(wanted[kind].values())
        shares = {account: need / total for account, need in wanted[kind].items()}
        cents = _whole_cents(int(100 * amount + Fraction(1, 2)), shares)
        rows += [
            (investment["investment_id"], account, float(100 * part), Decimal(cents[account]) / 100)
            for account, part in shares.items()
        ]
    for kind, amount in bought.items():
        if amount > sum(wanted[kind].values()):
            of_type = f" of type {kind!r}" if kind else ""
            warn(
                f"The investments{of_type} exceed the needs: each account gets more than it asked."
            )
    schema = {
        "investment_id": pa.string(),
        "account": pa.string(),
        "share_pct": pa.float64(),
        "amount": pa.decimal128(18, 2),
    }
    return pa.table(list(zip(*rows, strict=True)), schema=pa.schema(schema))


def _whole_cents(cents: int, shares: dict[str, Fraction]) -> dict[str, int]:
    """Round down, then give the odd cents to the largest remainders."""
    given = {account: int(cents * part) for account, part in shares.items()}
    by_remainder = sorted(shares, key=lambda account: given[account] - cents * shares[account])
    for account in by_remainder[: cents - sum(given.values())]:
        given[account] += 1
    return given
