import pyarrow as pa


def table(*rows):
    """Rows of dictionaries, which need not all have the same keys."""
    names = dict.fromkeys(name for row in rows for name in row)
    return pa.table({name: [row.get(name) for row in rows] for name in names})


def contract(**terms):
    usual = {
        "contract_id": "G",
        "deposit": 1_000_000,
        "guaranteed_rate_pct": 5,
        "maturity_years": 5,
    }
    return usual | terms


def holding(**terms):
    return {"asset_id": "A", "principal": 1_000_000, "coupon_pct": 6, "maturity_years": 5} | terms


def flows(by_time):
    return table(*({"time_years": float(t), "amount": float(a)} for t, a in by_time.items()))


def floats(result, column):
    return [float(value) for value in result[column].to_pylist()]


def by(result, key, column):
    return dict(zip(result[key].to_pylist(), floats(result, column), strict=True))


def measures(result):
    return by(result, "measure", "value")
