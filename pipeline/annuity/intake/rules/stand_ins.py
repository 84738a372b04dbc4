"""Finds a birth date that a sender's system wrote for everyone whose real one it lacks."""

from datetime import date

from annuity.common.errors import Choice, Question
from annuity.common.sql import identifier, literal, select
from annuity.intake.raw import Source
from annuity.warehouse.definitions import Definition, Rule

STAND_IN_RULE = "stand_in_birth_date"
# One donor may make many gifts, but a plan lists each person once.
_FEWEST_RECORDS, _FEWEST_PEOPLE = 5, 3
# A date is compared with this many of the next commonest, so a file may have several stand-ins.
_RIVALS = 4
_VARIED_DATES = 5


def stand_in_rules(source: Source, kind: Definition, rows_sql: str) -> tuple[Rule, ...]:
    """Asks about each such date. The rules reject the rows whose date the answer calls false."""
    rules = []
    for name in (field.name for field in kind.fields if field.name.endswith("birth_date")):
        dates = select(
            f"""SELECT {identifier(name)} AS day, count(*) AS records, min(line) AS line,
                sum(count(*)) OVER ()::BIGINT AS all_records, count(*) OVER () AS all_dates
            FROM ({rows_sql}) WHERE {identifier(name)} IS NOT NULL
            GROUP BY 1 ORDER BY records DESC, line LIMIT {_RIVALS + 1}"""
        ).to_pylist()
        usual = dates[-1]["records"] if len(dates) > _RIVALS else 1
        is_varied = bool(dates) and dates[0]["all_dates"] > _VARIED_DATES
        is_census = "participant_id" in kind.key
        is_any_date_odd = is_varied and is_census
        fewest = _FEWEST_PEOPLE if is_any_date_odd else _FEWEST_RECORDS
        odd = [
            each
            for each in dates
            if each["records"] >= fewest * usual
            and (_is_round(each["day"]) or (is_any_date_odd and each["records"] >= 10 * usual))
        ]
        if not odd:
            continue
        records = sum(each["records"] for each in odd)
        is_plain = is_varied and _is_round(odd[0]["day"]) and records * 20 > odd[0]["all_records"]
        question = Question(
            f"shared_{name}",
            f"{records:,} of {odd[0]['all_records']:,} records share "
            f"{'one' if len(odd) == 1 else 'a few values of'} {name}, first on line "
            f"{odd[0]['line']}. It may be a placeholder for a birth date that is not known.",
            {
                "real": Choice("These are their real birth dates."),
                "placeholder": Choice("Reject those rows until their real birth dates come."),
            },
            # A quote request may rightly give a round date for an age.
            assumed=None if is_plain and "quote_date" not in kind.schema.names else "real",
            is_remembered=False,
        )
        if source.ask(question) == "placeholder":
            when = f"{identifier(name)} IN ({', '.join(literal(each['day']) for each in odd)})"
            rules.append(Rule(STAND_IN_RULE, name, when, "Give the real birth date."))
    return tuple(rules)


def _is_round(day: date) -> bool:
    return (day.month, day.day) in ((1, 1), (12, 31)) or day == date(1911, 11, 11)
