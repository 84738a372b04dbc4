"""Rolls every account balance forward month by month, and values what the fund then pays."""

from dataclasses import dataclass

import numpy as np

from annuity.actuarial.arrays import Floats, Integers
from annuity.common.errors import AnnuityError
from annuity.common.jit import compiled
from annuity.common.parallel import map_pieces
from annuity.features.gifts.model.assumptions import Assumptions
from annuity.features.gifts.model.book import Book
from annuity.features.gifts.model.survival import Survival

FLOWS = ("annuity_payments", "gifts", "expenses", "longevity_losses", "in_force", "balances")
NEVER = -2
_AGREEMENTS_A_PIECE = 10_000
# A balance that rounds to zero has not run out.
_HALF_CENT = 0.005


@dataclass(frozen=True)
class Projection:
    """Present values for each agreement in force, and the book's expected `FLOWS` at each step."""

    annuity: Floats
    gift: Floats
    expense: Floats
    longevity_loss: Floats
    # The step at which the balance turns negative: -1 if it already has, or `NEVER`.
    exhaustion_step: Floats
    exhaustion_probability: Floats
    flows: Floats


def project(book: Book, assumptions: Assumptions, survival: Survival) -> Projection:
    survivors = survival.survivors()
    years_lived = np.count_nonzero(survivors.any(axis=0))
    first_steps, grid = np.unique(book.first_step_years, return_inverse=True)
    factors = _factors(first_steps[:, None] + np.arange(12 * years_lived + 2) / 12, assumptions)
    values = np.empty((6, len(book)))

    def roll_from(start: int) -> Floats:
        flows = np.zeros((factors.shape[1], len(FLOWS)))
        _roll(
            start,
            min(start + _AGREEMENTS_A_PIECE, len(book)),
            book.balance,
            book.payment,
            book.first_payment_step,
            book.steps_between_payments,
            book.first_step_years,
            survival.row,
            survival.year_gone,
            survivors,
            grid,
            factors,
            values,
            flows,
        )
        return flows

    pieces = range(0, max(len(book), 1), _AGREEMENTS_A_PIECE)
    flows = np.sum(list(map_pieces(roll_from, pieces, scheduler="")), axis=0)
    annuity, gift, expense, loss, step, probability = values
    return Projection(annuity, gift, expense, loss, step, probability, flows)


def _factors(years: Floats, assumptions: Assumptions) -> Floats:
    """`[grid, step]`: the discount factor, the growth of a balance, and the expense."""
    discount = assumptions.curve.discount(years)
    length = np.diff(years, prepend=0)
    before = np.hstack([np.ones((len(years), 1)), discount[:, :-1]])
    # The fund earns the curve's forward rates, so that with no spread growth undoes discounting.
    earned = (before / discount) ** (1 / np.maximum(length, 1e-9))
    credited = earned - assumptions.spread_pct / 100
    if not ((credited > 0) & (credited < 1e3)).all():
        raise AnnuityError(
            "The discount curve jumps so sharply that its forward rates cannot be credited.",
            "Check the curve's terms and rates.",
        )
    expense = (
        assumptions.annual_expense * length * (1 + assumptions.expense_inflation_pct / 100) ** years
    )
    return np.stack([discount, credited**length, expense], axis=-1)


@compiled
def _roll(
    start: int,
    stop: int,
    opening_balance: Floats,
    payment: Floats,
    first_payment_step: Integers,
    steps_between_payments: Integers,
    first_step_years: Floats,
    row: Integers,
    year_gone: Floats,
    survivors: Floats,
    grid: Integers,
    factors: Floats,
    values: Floats,
    flows: Floats,
) -> None:
    """Fills `values` in the order of `Projection`, and adds to `flows`."""
    for n in range(start, stop):
        balance, payment_step, amount = opening_balance[n], first_payment_step[n], payment[n]
        annuity = gift = expense = loss = 0.0
        exhausted, chance = (-1, 1.0) if balance < -_HALF_CENT else (NEVER, 0.0)
        first, first_gone = survivors[row[0, n]], year_gone[0, n]
        second, second_gone = survivors[row[1, n]], year_gone[1, n]
        first_scale = _over(_living(first, first_gone))
        second_scale = _over(_living(second, second_gone))
        own_factors, first_years, in_force = factors[grid[n]], first_step_years[n], 1.0
        for step in range(len(own_factors)):
            years = first_years + step * (1 / 12)
            alive = first_scale * _living(first, first_gone + years)
            if second_scale:
                other = second_scale * _living(second, second_gone + years)
                alive += other - alive * other
            discount = own_factors[step, 0]
            balance *= own_factors[step, 1]
            # The last death cancels this step's payment, so the balance is taken before it.
            released = (in_force - alive) * balance
            if balance > 0:
                gift += discount * released
                flows[step, 1] += released
            else:
                loss -= discount * released
                flows[step, 3] -= released
            if alive <= 0:
                break
            in_force = alive
            if step == payment_step:
                payment_step += steps_between_payments[n]
                balance -= amount
                annuity += discount * alive * amount
                flows[step, 0] += alive * amount
                if exhausted == NEVER and balance < -_HALF_CENT:
                    exhausted, chance = step, alive
            cost = alive * own_factors[step, 2]
            expense += discount * cost
            flows[step, 2] += cost
            flows[step, 4] += alive
            flows[step, 5] += alive * balance
        values[0, n], values[1, n], values[2, n] = annuity, gift, expense
        values[3, n], values[4, n], values[5, n] = loss, exhausted, chance


@compiled
def _living(survivors: Floats, years: float) -> float:
    whole = int(years)
    at_birthday: float = survivors[whole]
    at_next: float = survivors[whole + 1]
    return at_birthday + (years - whole) * (at_next - at_birthday)


@compiled
def _over(living: float) -> float:
    return 1 / living if living > 0 else 0.0
