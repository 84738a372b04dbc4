"""A slow valuation that shares no code with the kernel: one payment at a time, state by state."""

import itertools
import math

PER_YEAR = {"monthly": 12, "quarterly": 4, "semiannual": 2, "annual": 1}
DEFAULTS = {
    "annuity_type": "single_life",
    "continuation_pct": 100,
    "reduces_on": "none",
    "income": 1,
    "payment_frequency": "monthly",
    "deferral_years": 0,
    "guarantee_type": "life_only",
    "guarantee_years": None,
    "temporary_years": None,
    "premium": None,
    "cola_pct": 0,
    "air_pct": None,
    "deferral_death_benefit": "guarantee",
    "payments_made": 0,
    "primary_alive": True,
    "joint_alive": True,
}


def survival(rate_at, age, limit=math.inf):
    """The chance of living t more years. `rate_at` gives the rate of death at a whole age."""
    start = int(age)
    rates = [rate_at(start)]
    while rates[-1] < 1:
        rates.append(rate_at(start + len(rates)))
    living = [1.0]
    for rate in rates:
        living.append(living[-1] * (1 - rate))

    def survivors(exact_age):
        years = int(exact_age) - start
        if years >= len(rates) or exact_age > limit + 1e-10:
            return 0.0
        return living[years] * (1 - (exact_age % 1) * rates[years])

    return lambda t: survivors(age + t) / survivors(age)


def spot_rate(terms, rates_pct):
    def rate_pct(t):
        for (t0, r0), (t1, r1) in itertools.pairwise(zip(terms, rates_pct, strict=True)):
            if t0 <= t <= t1:
                return r0 + (r1 - r0) * (t - t0) / (t1 - t0)
        return rates_pct[0] if t < terms[0] else rates_pct[-1]

    return rate_pct


def value(contract, survival_of, rate_pct):
    """`survival_of(sex, age)` gives a life's survival function; `rate_pct(t)` a spot rate."""
    c = DEFAULTS | contract
    per_year, made = PER_YEAR[c["payment_frequency"]], c["payments_made"]
    x = survival_of(c.get("sex"), c["age"]) if c["primary_alive"] else lambda t: 0
    has_second = c["annuity_type"] == "joint_life" and c["joint_alive"]
    y = survival_of(c.get("joint_sex"), c["joint_age"]) if has_second else lambda t: 0
    share = c["continuation_pct"] / 100
    x_alone = share if c["reduces_on"] in ("first_death", "secondary_death") else 1
    y_alone = share if c["reduces_on"] in ("first_death", "primary_death") else 1

    def anyone(t):
        return 1 - (1 - x(t)) * (1 - y(t))

    def scheduled(number):
        return c["income"] * (1 + c["cola_pct"] / 100) ** (number // per_year)

    lapses = made == 0 and c["deferral_death_benefit"] != "guarantee"
    guarantee_stands = anyone(c["deferral_years"]) if lapses else 1
    total, before, paid = 0.0, 0.0, sum(map(scheduled, range(made)))
    if lapses and c["deferral_death_benefit"] == "return_of_premium" and c["temporary_years"] != 0:
        # At the end of the month of death. Months are counted back from the first payment.
        for months in range(math.ceil(12 * c["deferral_years"] - 1e-9) - 1, 0, -1):
            t = c["deferral_years"] - months / 12
            rate = rate_pct(t) if c["air_pct"] is None else c["air_pct"]
            total += c["premium"] * (anyone(before) - anyone(t)) * (1 + rate / 100) ** -t
            before = t
    for number in itertools.count(made):
        t = c["deferral_years"] + (number - made) / per_year
        if c["temporary_years"] is not None and number / per_year >= c["temporary_years"] - 1e-10:
            break
        payment, certain, benefit = scheduled(number), 0, 0
        if c["guarantee_type"] == "period_certain":
            certain = payment if number / per_year < c["guarantee_years"] - 1e-10 else 0
        elif c["guarantee_type"] == "installment_refund":
            certain = min(payment, max(0, c["premium"] - paid))
        elif c["guarantee_type"] == "cash_refund":
            benefit = max(0, c["premium"] - paid)
        if lapses and number == 0:
            benefit = c["premium"] if c["deferral_death_benefit"] == "return_of_premium" else 0
        if not certain and not anyone(before):
            break
        chance = x(t) * y(t) + x_alone * x(t) * (1 - y(t)) + y_alone * y(t) * (1 - x(t))
        if c["annuity_type"] == "certain_only":
            chance = 0
        expected = certain * guarantee_stands + (payment - certain) * chance
        expected += benefit * (anyone(before) - anyone(t))
        rate = rate_pct(t) if c["air_pct"] is None else c["air_pct"]
        total += expected * (1 + rate / 100) ** -t
        before, paid = t, paid + payment
    return total
