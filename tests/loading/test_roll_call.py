"""The roll call, against a plain replay of whatever has not been undone."""

import random

import pytest

from annuity import illustrate, load, undo, write_dashboard
from annuity.loading.roll_call import roll_call
from annuity.operations.withdraw import withdraw
from tests.samples import CENSUS_HEADER, ask, census_text, write

END = "2026-06-30"
PEOPLE = [(plan, f"{number:03}") for plan in "AB" for number in range(1, 5)]


def replayed(history):
    """Each person's state and balance. A row of None is a rejected one."""
    roll = {}
    for rows, is_whole, withdrawn in history.values():
        plans = {plan for (plan, _), balance in rows.items() if balance and is_whole}
        for person in roll:
            if person == withdrawn or (person[0] in plans and person not in rows):
                roll[person] = ("withdrawn", roll[person][1])
        for person, balance in rows.items():
            is_stored = person in roll and roll[person][0] in ("ready", "held")
            roll[person] = ("ready" if balance else "held" if is_stored else "rejected", balance)
    return roll


def send(draw, history, step):
    people = draw.sample(PEOPLE, draw.randint(2, 6))
    rows = {
        p: 100 * step + n if n == 1 or draw.random() < 0.6 else None
        for n, p in enumerate(people, 1)
    }
    lines = [f"{plan},{id_},1970-03-25,{balance or 'x'}\n" for (plan, id_), balance in rows.items()]
    file, is_whole = write("c.csv", CENSUS_HEADER + "".join(lines + lines[:1])), draw.random() < 0.4
    done = load("participants", file, period_end=END, max_reject_pct=100, replace=is_whole)
    history[done.load_id] = rows, is_whole, None


@pytest.mark.parametrize("seed", range(2))
def test_the_roll_call_adds_up_after_any_sequence(seed):
    draw, history, seen = random.Random(seed), {}, set()
    load("participants", write("other.csv", census_text(7, 8)), period_end="2026-09-30")
    for step in range(14):
        present = [p for p, (state, _) in replayed(history).items() if state != "withdrawn"]
        chance = draw.random()
        if chance < 0.35 and len(history) > 2:
            undo(chosen := draw.choice(list(history)))
            del history[chosen]
        elif chance > 0.8 and present:
            plan, person = draw.choice(present)
            taken = withdraw(period_end=END, plan_id=plan, participant_id=person)
            history[taken] = {}, False, (plan, person)
        else:
            send(draw, history, step)
        expected = replayed(history)
        called = ask(
            f"SELECT plan_id, participant_id, state, balance FROM roll_call "
            f"WHERE period_end = '{END}'"
        )
        assert sorted(called) == sorted((*person, *found) for person, found in expected.items())
        seen |= {state for state, _ in expected.values()}

    assert seen == {"ready", "rejected", "held", "withdrawn"}
    ready = {person: balance for person, (state, balance) in expected.items() if state == "ready"}
    figures = illustrate(period_end=END, rate_pct=4).to_pylist()
    assert {(r["plan_id"], r["participant_id"]): r["illustrated_balance"] for r in figures} == ready
    plans = roll_call(period_end=END, show="plans").to_pylist()
    assert sum(plan["sent"] for plan in plans) == len(expected)
    assert sum(plan["ready_balance"] for plan in plans) == sum(ready.values())
    assert roll_call(period_end="2026-09-30")["state"].to_pylist() == ["ready", "ready"]


def test_the_dashboard_gives_no_small_plan_away():
    rows = census_text(*[1000] * 5) + "TINY,1,1970-03-25,77777\n"
    load("participants", write("c.csv", rows), period_end=END)
    page = write_dashboard(output="site").read_text()
    assert "Everyone sent for June 30, 2026" in page
    assert "$5,000" in page
    assert not any(text in page for text in ("TINY", "77,777", "82,777"))
