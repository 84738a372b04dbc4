"""What in a book, or in its assumptions, makes a valuation doubtful."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from annuity.actuarial.arrays import Array
from annuity.actuarial.coverage import gaps_met
from annuity.common.caveats import Caveat, caveat_codes
from annuity.common.messages import counted
from annuity.features.gifts.model.assumptions import Assumptions
from annuity.features.gifts.model.book import Book, days_of

# Annuitants are spread over some 25 years of birth, and two sexes.
_DISTINCT_LIVES = 25 * 365 * 2
_TIMES_CHANCE = 10
# Suggested rates have not been under 2% at any age, nor near the whole gift however long deferred.
_USUAL_PAYOUT = (0.0199, 1)
_LIFE_BITS, _DAY_OFFSET = 23, 720_000


def caveats_about(book: Book, assumptions: Assumptions) -> Iterator[Caveat]:
    if assumptions.with_balances and (ended := book.ended_with_balance):
        sentence = (
            f"The balance of {counted(ended, 'ended agreement')} is not valued. "
            "If a gift has yet to be paid out of the fund, take it off --assets."
        )
        yield Caveat("ended_with_balance", sentence, ended)
    if count := int(_dead_elsewhere(book).sum()):
        sentence = (
            f"On {counted(count, 'agreement')}, an annuitant is valued as living, though another "
            "agreement records the death of what seems the same person. Record it on each."
        )
        yield Caveat("death_on_other_contract", sentence, count)
    if count := int(_odd_payouts(book).sum()):
        sentence = (
            f"On {counted(count, 'agreement')}, annual_payment is under 2% of the donation, or "
            "more than all of it. It must be a whole year's dollars, not one payment or a rate."
        )
        yield Caveat("odd_payout", sentence, count)
    if assumptions.rates_by_gift != "california":
        yield from _table_gaps(book, assumptions)


def codes_by_record(book: Book, caveats: Sequence[Caveat]) -> pa.Array:
    """Each record's `caveats`. A doubt about single agreements marks those alone, to find them."""
    finders = {"death_on_other_contract": _dead_elsewhere, "odd_payout": _odd_payouts}
    own = [caveat for caveat in caveats if caveat.code in finders]
    shared = [caveat for caveat in caveats if caveat.code not in finders]
    bits = np.zeros(len(book.records), np.intp)
    for place, caveat in enumerate(own):
        bits[book.rows[finders[caveat.code](book)]] |= 1 << place
    texts = [
        caveat_codes(shared + [each for place, each in enumerate(own) if chosen >> place & 1])
        for chosen in range(1 << len(own))
    ]
    return pa.array(texts, pa.string()).take(bits)


def _odd_payouts(book: Book) -> Array:
    donation = book.records["donation"].cast(pa.float64()).to_numpy()[book.rows]
    yearly, (low, high) = book.payment * 12 / book.steps_between_payments, _USUAL_PAYOUT
    is_odd = (yearly < low * donation) | (yearly > high * donation)
    return np.asarray(is_odd & (donation > 0) & (yearly > 0))


def _table_gaps(book: Book, assumptions: Assumptions) -> Iterator[Caveat]:
    found: dict[Caveat, Array] = {}
    for male, sex in enumerate("FM"):
        for each in book.annuitants if assumptions.mortality[sex]._gaps else ():
            ages = np.where(each.is_male == male, each.exact_age, np.nan)
            first_paid = ages + book.first_payment_step / 12
            for caveat, met in gaps_met(assumptions.mortality[sex], ages, first_paid, np.nan):
                found[caveat] = met | found.get(caveat, False)
    for caveat, met in found.items():
        sentence = f"{caveat.sentence} This concerns {counted(int(met.sum()), 'agreement')}."
        yield replace(caveat, sentence=sentence, count=int(met.sum()))


def _dead_elsewhere(book: Book) -> Array:
    """For each agreement in force. One person has one `person_id`, or one partner.

    Failing both, a sex and birth date will do, if they match far more often than by chance.
    """
    records, roles = book.records, ("primary", "joint")

    dead = np.stack(
        [days_of(records[f"{role}_death_date"]) <= np.datetime64(book.as_of) for role in roles]
    )
    if not dead.any():
        return np.zeros(len(book), bool)
    living = np.zeros_like(dead)
    living[:, book.rows] = [each.alive for each in book.annuitants]
    born = np.stack([days_of(records[f"{role}_birth_date"]) for role in roles])
    male = np.stack([pc.equal(records[f"{r}_sex"], "M").fill_null(False).to_numpy() for r in roles])
    life = np.where(np.isnat(born), 0, 2 * (born.astype(np.int64) + _DAY_OFFSET) + male)
    coded = pc.dictionary_encode(records["person_id"].combine_chunks())
    person = coded.indices.fill_null(-1).to_numpy().astype(np.int64) + 1

    def matched(keys: Array, among_dead: Array, among_living: Array) -> Array:
        found, asked = np.zeros_like(dead), living & among_living
        found[asked] = pc.is_in(keys[asked], pc.unique(keys[dead & among_dead]))
        return found

    has_id, in_couple = person > 0, life[1] > 0
    # The id is the primary annuitant's. Under it, the other is known by their birth.
    bereft = np.zeros(person.max() + 1, bool)
    bereft[person[dead[0]]] = True
    found = matched(person << _LIFE_BITS | life, has_id & [[False], [True]], has_id & in_couple)
    found[0] = living[0] & has_id & bereft[person]
    # Twins who share an agreement cannot be told apart.
    apart = life[0] != life[1]
    found |= matched(life << _LIFE_BITS | life[::-1], in_couple & apart, in_couple & apart)
    # Two primary annuitants with different ids are two people.
    unnamed = np.stack([~has_id, in_couple])
    pairs = (dead & unnamed).sum() * living.sum() + (dead & ~unnamed).sum() * (
        living & unnamed
    ).sum()
    if (fewest := _TIMES_CHANCE * pairs / _DISTINCT_LIVES) < living.sum():
        alike = matched(life, unnamed & apart, apart) | matched(life, apart, unnamed & apart)
        found |= alike & (alike.sum() > fewest)
    return np.asarray(found[:, book.rows].any(axis=0))
