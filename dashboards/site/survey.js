// Fills the survey's figures, tables and charts for the chosen period and annuity type.
"use strict";
{
  const element = (name) => document.getElementById(`survey-${name}`);
  const data = JSON.parse(element("data").textContent);
  const sum = (numbers) => (numbers.includes(null) ? null : numbers.reduce((total, number) => total + number, 0));
  const ratio = (part, whole) => (whole && part !== null ? part / whole : null);
  const format = (places, style = {}) => {
    const digits = { minimumFractionDigits: places, maximumFractionDigits: places };
    const formatter = new Intl.NumberFormat("en-US", { ...digits, ...style });
    return (value) => (value === null ? "n/a" : formatter.format(value));
  };
  const count = format(0);
  const percent = format(2, { style: "percent" });
  const dollars = format(0, { style: "currency", currency: "USD" });
  const averages = { primary_age: format(1), premium: dollars, yearly_income: dollars };

  // Every figure is a list: all annuity types, then each. A hidden one is null.
  function chosen(byType) {
    const type = element("type").value;
    return byType[type === "" ? 0 : 1 + Number(type)];
  }

  function rowsOf(table, period) {
    const ours = period.counts[table.name].map(chosen);
    const published = table.published.map(chosen);
    return table.lines.map(({ label, positions, total }, line) => {
      // The last line is the table's total, which stands before the first position.
      const places = line === table.lines.length - 1 ? [0] : positions;
      const within = (counts) => sum(places.map((position) => counts[position]));
      return {
        bucket: label,
        total,
        quotes: within(ours),
        share: ratio(within(ours), ours[0]),
        published: ratio(within(published), published[0]),
      };
    });
  }

  function fill(body, rows) {
    body.replaceChildren();
    for (const { bucket, total, quotes, share, published } of rows) {
      const row = body.insertRow();
      row.classList.toggle("strong", total);
      for (const text of [bucket, count(quotes), percent(share), percent(published)]) {
        row.insertCell().textContent = text;
      }
      row.cells[0].className = "text";
    }
  }

  // Vega complains of a chart with nothing to draw, so a share that does not exist is drawn as 0.
  function withRows(spec, buckets) {
    const rows = buckets.map((row) => ({ ...row, share: row.share ?? 0, published: row.published ?? 0 }));
    return { ...spec, datasets: { ...spec.datasets, rows } };
  }

  function showTable(table, period) {
    const place = element(`table-${table.name}`);
    const rows = rowsOf(table, period);
    const buckets = rows.filter((row) => !row.total);
    const ranked = buckets.filter((row) => row.quotes).sort((a, b) => b.quotes - a.quotes);
    const notSupplied = chosen(period.not_supplied[table.name]);
    const leftOut = notSupplied ? `; ${count(notSupplied)} not supplied, and left out` : "";
    place.querySelector(".most").textContent = ranked.length
      ? `Most often: ${ranked[0].bucket} (${percent(ranked[0].share)} of quotes${leftOut})`
      : rows.some((row) => row.quotes === null) ? "Too few quotes to show"
      : notSupplied ? `Not supplied for any quote (${count(notSupplied)} left out)` : "No such quotes";
    fill(place.querySelector("tbody"), rows);
    draw(place.querySelector(".chart"), withRows(data.bars, buckets));
    if (table.name === "state") {
      fill(element("states"), ranked.slice(0, 10));
      draw(element("map"), withRows(data.map, buckets));
    }
  }

  function show() {
    const period = data.periods[element("period").value];
    element("count").textContent = count(chosen(period.requests));
    for (const [name, written] of Object.entries(averages)) {
      element(name).textContent = written(chosen(period.averages[name]));
    }
    for (const table of data.tables) showTable(table, period);
  }

  element("period").addEventListener("change", show);
  element("type").addEventListener("change", show);
  element("toggle").addEventListener("click", ({ target }) => {
    const open = target.textContent === "Open all";
    for (const details of document.querySelectorAll(".survey-table")) details.open = open;
    target.textContent = open ? "Close all" : "Open all";
  });
  show();
}
