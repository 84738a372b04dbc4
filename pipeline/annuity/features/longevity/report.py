"""The two longevity reports: how the model fits, and the risk with its disclosure note."""

from collections.abc import Sequence
from typing import Any

import altair as alt
import pyarrow as pa

from annuity.features.longevity.model.cbd import LAST_AGE, Fit
from annuity.features.longevity.model.population import span_text
from annuity.features.longevity.model.random_walk import RandomWalk
from annuity.features.longevity.model.risk import Design, Study
from annuity.reports.blocks import Block, Figure, Heading, KeyFigures, Paragraph, Table
from annuity.reports.charts import BLUE, GREY, INK, VERMILION, Chart, chart
from annuity.reports.document import Document
from annuity.reports.formats import exact_percent, number, percent

Row = dict[str, Any]

_MOST_YEARS_SHOWN = 5
_WHOLE_YEARS = alt.Axis(format="d", tickMinStep=1)
_TIGHT = alt.Scale(zero=False, nice=False)
_BANDS = {"1% to 99%": "#D3E6F2", "5% to 95%": "#9CC8E2", "25% to 75%": "#5AA3CD"}


def fit_report(fit: Fit, walk: RandomWalk, *, sex: str, synthetic: bool) -> Document:
    residuals = fit.residual_table()
    deviance = float((residuals["residual"].to_numpy() ** 2).sum())
    dispersion = deviance / (residuals.num_rows - fit.kappas.size)
    shown = [
        {name: round(row[name], 2) for name in ("year", "age", "birth_year", "residual")}
        for row in residuals.to_pylist()
    ]
    blocks: list[Block] = [
        KeyFigures(
            [
                (number(walk.drift[0], 5), "yearly drift of the level, kappa 1"),
                (number(walk.drift[1], 6), "yearly drift of the slope, kappa 2"),
                (number(dispersion, 2), "deviance per degree of freedom; near 1 is a close fit"),
            ]
        ),
        Heading("The model"),
        Paragraph(
            f"In each year, the log-odds of dying at age x are kappa 1 + kappa 2 times "
            f"(x - {fit.mean_age:g}). The drift comes from {span_text(walk.years)}."
        ),
        Figure(_kappas(fit), "The level and the slope of mortality, by year"),
        Heading("Residuals", new_page=True),
        Paragraph(
            "Deviance residuals are positive where more died than the model expects. A band across "
            "one age shows that the line bends there. A diagonal shows a cohort effect, which this "
            "model leaves out."
        ),
        Figure(_residual_map(shown), "Residuals by year and age"),
        Figure(_residual_clouds(shown), "Residuals by age, by year and by year of birth"),
    ]
    return Document("Cairns-Blake-Dowd mortality fit", blocks, _fitted_on(fit, sex), synthetic)


def risk_report(
    fit: Fit, study: Study, design: Design, *, sex: str, description: str, synthetic: bool
) -> Document:
    """`description` is a sentence that says what was valued, and at what interest."""
    years, windows = study.indicators.to_pylist(), study.windows.to_pylist()
    last, base_year = years[-1], years[0]["year"] - 1
    used = next(row for row in windows if row["is_used"])
    confidence, corridor = exact_percent(design.confidence_pct), exact_percent(design.corridor_pct)
    decimals = 2 if last["base_value"] < 10_000 else 0
    blocks: list[Block] = [
        KeyFigures(
            [
                (number(last["base_value"], decimals), f"liability on {base_year} mortality"),
                (
                    percent(last["var_pct"]),
                    f"value at risk: {confidence} sure that any rise by {last['year']} is smaller",
                ),
                (
                    _chance(last["corridor_probability"]),
                    f"chance that it rises by over {corridor} by {last['year']}",
                ),
            ]
        ),
        Paragraph(_verdict(years, design)),
        Figure(
            _fan(study.fan, design.corridor_pct),
            f"Change in the liability since {base_year}, with its median and the corridor",
            f"A fan that widens to a median of {percent(last['median_pct'])} in {last['year']}.",
        ),
        Heading("Disclosure note: longevity risk", new_page=True),
        Paragraph(
            f"A deficit is the amount by which the liability, valued on a later year's mortality, "
            f"exceeds the {number(last['base_value'], decimals)} found on {base_year} mortality. "
            f"It is no shortfall of assets, which are not considered. "
            f"The membership and the interest basis are held still. {description}"
        ),
        _by_year(years, design, decimals),
        _by_window(windows, design, decimals),
        Paragraph(
            f"Mortality follows the Cairns-Blake-Dowd model ({_fitted_on(fit, sex).lower()}), with "
            f"its trend from {used['first_year']}-{used['last_year']}. Values use "
            f"{'cohort' if design.by_cohort else 'period'} tables closed at age {LAST_AGE}. "
            f"There are {design.paths:,} paths (seed {design.seed}), "
            f"{'with' if design.parameter_uncertainty else 'without'} parameter uncertainty. "
            f"The Monte Carlo standard error of the last value at risk is "
            f"{number(last['var_error'], decimals)}. The members are assumed to share the "
            "population's mortality; chance variation among them is left out.",
            note=True,
        ),
    ]
    return Document("Longevity risk", blocks, _fitted_on(fit, sex), synthetic)


def _fitted_on(fit: Fit, sex: str) -> str:
    ages, years = fit.population.ages, fit.population.years
    who = {"female": "Women", "male": "Men", "total": "Both sexes"}[sex]
    return f"{who} aged {ages[0]}-{ages[-1]} in {years[0]}-{years[-1]}"


def _chance(probability: float) -> str:
    return percent(100 * probability)


def _verdict(years: Sequence[Row], design: Design) -> str:
    chance = f"the chance that the liability rises by over {exact_percent(design.corridor_pct)}"
    limit = exact_percent(design.material_pct)
    if first := next((row["year"] for row in years if row["material"]), None):
        return f"Longevity risk is first material in {first}, when {chance} exceeds {limit}."
    last = years[-1]["year"]
    return f"Longevity risk is not material up to {last}: {chance} never exceeds {limit}."


def _by_year(years: Sequence[Row], design: Design, decimals: int) -> Table:
    count = min(len(years), _MOST_YEARS_SHOWN)
    shown = [years[round(n * (len(years) - 1) / max(count - 1, 1))] for n in range(count)]
    confidence = exact_percent(design.confidence_pct)
    rows = []
    for name, label in (
        ("var", f"Value at risk ({confidence})"),
        ("tvar", f"Tail value at risk ({confidence})"),
        ("median", "Median change"),
        ("mean_deficit", "Mean deficit, if there is one"),
    ):
        rows.append([label, *(number(row[name], decimals) for row in shown)])
        rows.append(["as a share of the liability", *(percent(r[f"{name}_pct"]) for r in shown)])
    rows += [
        ["Chance of a deficit", *(_chance(row["deficit_probability"]) for row in shown)],
        [
            f"Chance of one above {exact_percent(design.corridor_pct)}",
            *(_chance(row["corridor_probability"]) for row in shown),
        ],
        ["Material", *("Yes" if row["material"] else "No" for row in shown)],
    ]
    columns = ["Indicator", *(str(row["year"]) for row in shown)]
    return Table(columns, rows, "Risk indicators by year", strong_rows=[-1])


def _by_window(windows: Sequence[Row], design: Design, decimals: int) -> Table:
    corridor = f"Chance above {exact_percent(design.corridor_pct)}"
    return Table(
        ["Trend from", "Liability", "Value at risk", "Share", "Median", corridor, "Material"],
        [
            [
                f"{row['first_year']}-{row['last_year']}{' (used)' if row['is_used'] else ''}",
                number(row["base_value"], decimals),
                number(row["var"], decimals),
                percent(row["var_pct"]),
                percent(row["median_pct"]),
                _chance(row["corridor_probability"]),
                "Yes" if row["material"] else "No",
            ]
            for row in windows
        ],
        f"How the result for {windows[0]['year']} moves with the fit window",
        strong_rows=[at for at, row in enumerate(windows) if row["is_used"]],
    )


def _years_axis(field: str, title: str) -> alt.X:
    return alt.X(f"{field}:Q", title=title, axis=_WHOLE_YEARS, scale=_TIGHT)


def _kappas(fit: Fit) -> Chart:
    line = chart(fit.kappa_table()).mark_line().properties(width=225, height=200)
    return alt.hconcat(
        *(
            line.encode(
                x=_years_axis("year", "Year"),
                y=alt.Y(f"kappa{n}:Q", title=title, scale=alt.Scale(zero=False)),
            )
            for n, title in ((1, "Level, kappa 1"), (2, "Slope, kappa 2"))
        )
    )


def _residual_map(residuals: Sequence[Row]) -> Chart:
    reach = max(abs(row["residual"]) for row in residuals) or 1
    colours = alt.Scale(
        domain=[-reach, 0, reach], range=[BLUE, "white", VERMILION], interpolate="rgb"
    )
    drawing: Chart = (
        chart(residuals)
        .transform_calculate(next_year="datum.year + 1", next_age="datum.age + 1")
        .mark_rect()
        .encode(
            x=_years_axis("year", "Year"),
            x2="next_year:Q",
            y=alt.Y("age:Q", title="Age", scale=_TIGHT, axis=alt.Axis(format="d", grid=False)),
            y2="next_age:Q",
            color=alt.Color("residual:Q", scale=colours, legend=alt.Legend(orient="right")),
        )
        .properties(width=480, height=220)
    )
    return drawing


def _residual_clouds(residuals: Sequence[Row]) -> Chart:
    cloud = chart(residuals).mark_circle(size=6, opacity=0.45).properties(width=145, height=140)
    return alt.hconcat(
        *(
            cloud.encode(x=_years_axis(field, title), y=alt.Y("residual:Q", title="Residual"))
            for field, title in (("age", "Age"), ("year", "Year"), ("birth_year", "Year of birth"))
        )
    )


def _fan(fan: pa.Table, corridor_pct: float) -> Chart:
    bands = [
        {"year": row["year"], "band": band, "low": row[f"p{n}_pct"], "high": row[f"p{100 - n}_pct"]}
        for band, n in zip(_BANDS, (1, 5, 25), strict=True)
        for row in fan.to_pylist()
    ]
    year, title = _years_axis("year", "Year of the mortality table"), "Percent of the liability"
    colours = alt.Scale(domain=list(_BANDS), range=list(_BANDS.values()))
    areas = [
        chart(row for row in bands if row["band"] == band)
        .mark_area()
        .encode(x=year, y=alt.Y("low:Q", title=title), y2="high:Q")
        .encode(color=alt.Color("band:N", scale=colours))
        for band in _BANDS
    ]
    corridor = chart([{"level": corridor_pct}]).encode(y="level:Q")
    drawing: Chart = alt.layer(
        *areas,
        chart([{"level": 0}]).mark_rule(color=GREY).encode(y="level:Q"),
        chart(fan).mark_line(color=INK).encode(x=year, y="p50_pct:Q"),
        corridor.mark_rule(color=VERMILION, strokeDash=[5, 3]),
        corridor.mark_text(text="Corridor", x=4, dy=-7, align="left"),
    )
    return drawing
