// Fills the survey's figures, tables and charts for the period and the annuity type in the address.
"use strict";
{
  const element = (name) => document.getElementById(`survey-${name}`);
  const data = JSON.parse(element("data").textContent);
  const HIDDEN = "hidden";
  const sum = (numbers) => (numbers.includes(null) ? null : numbers.reduce((total, number) => total + number, 0));
  const ratio = (part, whole) => (whole && part !== null ? part / whole : null);
  const format = (places, style = {}) => {
    const digits = { minimumFractionDigits: places, maximumFractionDigits: places };
    const formatter = new Intl.NumberFormat("en-US", { ...digits, ...style });
    return (value, lacking = "n/a") => (value === null ? lacking : formatter.format(value));
  };
  const whole = format(0);
  const count = (value) => whole(value, HIDDEN);
  const percent = format(2, { style: "percent" });
  const dollars = format(0, { style: "currency", currency: "USD" });
  const averages = { primary_age: format(1), premium: dollars, yearly_income: dollars };
  const everyType = data.types.map(({ key }) => key);

  const period = () => data.periods.find(({ key }) => key === element("period").value);
  const types = () => (element("type").value === "all" ? everyType : [element("type").value]);
  // Every figure is a list: all annuity types, then each. A hidden count is null.
  const chosen = (byType) => byType[element("type").selectedIndex];

  // Such as "1,204 single-life and joint-life quotes".
  function quotesOf(number, kinds, whom = "quotes") {
    const named = kinds.length === everyType.length ? "" : `${kinds.join(" and ").replaceAll("_", "-")} `;
    return `${whole(number, "a hidden number of")} ${named}${number === 1 ? whom.replace("quotes", "quote") : whom}`;
  }

  function rowOf(bucket, [quotes, outOf], published, more = {}) {
    const row = { bucket, label: quotes === null ? `${bucket} (${HIDDEN})` : bucket, quotes, hidden: quotes === null, share: ratio(quotes, outOf), published: ratio(...published), ...more };
    const texts = [bucket, count(quotes), percent(row.share, row.hidden ? HIDDEN : "n/a"), percent(row.published)];
    return { ...row, texts, ...Object.fromEntries(texts.map((text, at) => [`text_${at}`, text])) };
  }

  function rowsOf(table) {
    const buckets = table.published.map((_, position) => position).slice(1);
    return table.lines.map(({ label, positions, total }) => {
      // The table's total stands before the first position.
      const within = (grid) => {
        const [all, added] = [chosen(grid[0]), (places) => sum(places.map((at) => chosen(grid[at])))];
        const others = label === "Total" ? 0 : added(buckets.filter((at) => !positions.includes(at)));
        return [added(positions) ?? (all === null || others === null ? null : all - others), all];
      };
      return rowOf(label, within(period().counts[table.name]), within(table.published), { total });
    });
  }

  function fill(place, rows) {
    const textColumns = place.querySelectorAll("th.text").length;
    place.querySelector("tbody").replaceChildren(...rows.map(({ texts, total }) => {
      const row = make("tr", { className: total ? "strong" : "" });
      row.append(...texts.map((textContent, at) => (
        make("td", { textContent, className: at < textColumns ? "text" : textContent === HIDDEN ? "is-hidden" : "" })
      )));
      return row;
    }));
  }

  // A chart with nothing to draw gives way to the reason.
  function drawOrSay(place, spec, rows, shares, reason) {
    const chart = place.querySelector(".chart");
    chart.hidden = !rows.some((row) => row.share);
    Object.assign(place.querySelector(".empty"), { hidden: !chart.hidden, textContent: `There is nothing to draw. ${reason}` });
    const params = [{ name: "most", value: Math.max(...shares) }, { name: "labels", value: rows.map((row) => row.label) }];
    draw(chart, chart.hidden ? null : { ...spec, params, datasets: { ...spec.datasets, rows } });
  }

  function showTable(table) {
    const place = element(`table-${table.name}`);
    const rows = rowsOf(table);
    const [buckets, total] = [rows.filter((row) => !row.total), rows.at(-1).quotes];
    const ranked = buckets.filter((row) => row.quotes).sort((a, b) => b.quotes - a.quotes);
    // The most that one hidden count can be.
    const unseen = total === null ? Infinity : total - sum(ranked.map((row) => row.quotes));
    const leaders = ranked.filter((row) => row.quotes === ranked[0].quotes && row.quotes > unseen);
    const kinds = table.is_joint ? types().filter((kind) => kind === "joint_life") : types();
    const outOf = quotesOf(total, kinds, table.whom);
    const notSupplied = chosen(period().not_supplied[table.name]);
    const named = leaders.length > 3 ? `${leaders.length} buckets` : leaders.map((row) => row.bucket).join("; ");
    let summary = `Most often: ${named} (${leaders[1] ? "tied, each " : ""}${percent(leaders[0]?.share ?? null)} of ${outOf}).`;
    if (!kinds.length) summary = "This table is of joint-life quotes only.";
    else if (total === null) summary = "The whole table is hidden, to protect small counts.";
    else if (!total) summary = notSupplied ? "No quote gives an answer." : `There are ${outOf.replace("0", "no")} in this period.`;
    else if (!leaders.length) summary = `No leader is named among ${outOf}, since a hidden count could be the largest.`;
    if (notSupplied) {
      summary += ` Not supplied, and left out: ${count(notSupplied)}.`;
      rows.push({ texts: ["Not supplied, and left out", count(notSupplied), "", ""] });
    }
    place.querySelector(".most").textContent = summary;
    fill(place, rows);
    drawOrSay(place, data.bars, buckets, buckets.flatMap((row) => [row.share, row.published]), summary);
    if (table.name !== "state") return;
    const leading = ranked.slice(0, 10).filter((row) => row.quotes > unseen);
    fill(element("states"), leading);
    for (const part of element("states").querySelectorAll(".scroll, button")) part.hidden = !leading.length;
    element("states").querySelector(".note").textContent = !leading.length ? summary
      : `Each share is of ${outOf}.${leading.length < Math.min(10, ranked.length) ? " The list stops where a hidden count could be the next." : ""}`;
    drawOrSay(element("map"), data.map, buckets, buckets.map((row) => row.share), summary);
  }

  function showShares() {
    const withOutOf = (row, outOf) => ({ texts: row.texts.toSpliced(1, 0, outOf) });
    const [ours, theirs] = [period().requests, data.published.requests];
    const byType = data.types.flatMap(({ key, label }, at) => (types().includes(key)
      ? withOutOf(rowOf(label, [ours[at + 1], ours[0]], [theirs[at + 1], theirs[0]]), quotesOf(ours[0], everyType))
      : []));
    const shares = data.shares.flatMap((share, at) => {
      const kinds = share.types.filter((kind) => types().includes(kind));
      const counts = chosen(period().shares[at]);
      return kinds.length ? withOutOf(rowOf(share.label, counts, chosen(data.published.shares[at])), quotesOf(counts[1], kinds)) : [];
    });
    fill(element("shares"), [...byType, ...shares]);
  }

  function show() {
    element("count").textContent = count(chosen(period().requests));
    element("counted").textContent = `${quotesOf(0, types()).slice(2)} counted, ${period().dates}`;
    element("caveats").replaceChildren(...period().caveats.map((sentence) => (
      make("p", { className: "caveat", textContent: `Caveat: ${sentence}` })
    )));
    for (const [name, written] of Object.entries(averages)) {
      element(name).textContent = written(chosen(period().averages[name]), data.min_count > 1 ? "not shown" : "n/a");
    }
    showShares();
    data.tables.forEach(showTable);
  }

  const tableNames = data.tables.map(({ name }) => name);
  const openNames = () => tableNames.filter((name) => element(`table-${name}`).open);

  function readAddress() {
    const asked = new URLSearchParams(location.search);
    const unknown = ["period", "type"].filter((name) => {
      element(name).value = asked.get(name) ?? "all";
      if (element(name).selectedIndex >= 0) return false;
      element(name).value = "all";
      return true;
    });
    const textContent = unknown.map((name) => `The link asks for the ${name} "${asked.get(name)}", which this page does not offer, so all ${name}s are shown.`).join(" ");
    Object.assign(element("unknown"), { textContent, hidden: !unknown.length });
    const open = asked.get("open")?.split(",") ?? tableNames.slice(0, 1);
    for (const name of tableNames) element(`table-${name}`).open = open.includes(name);
    show();
  }

  function address() {
    const asked = { period: element("period").value, type: element("type").value, open: openNames().join(",") };
    return `?${new URLSearchParams(asked).toString().replaceAll("%2C", ",")}#${element("data").closest("section").id}`;
  }

  const filters = () => ({
    Period: period().dates,
    "Annuity type": element("type").selectedOptions[0].textContent,
    Synthetic: period().synthetic ? "in whole or in part" : "no",
  });
  for (const name of ["shares", "states", "map", ...tableNames.map((table) => `table-${table}`)]) {
    const numbers = element(name === "map" ? "table-state" : name).querySelector("table");
    offerDownload(element(name), () => numbersIn(numbers), filters);
  }
  for (const name of ["period", "type"]) {
    element(name).addEventListener("change", () => {
      element("unknown").hidden = true;
      show();
      history.pushState(null, "", address());
    });
  }
  for (const name of tableNames) {
    element(`table-${name}`).addEventListener("toggle", () => {
      element("toggle").textContent = openNames().length === tableNames.length ? "Close all" : "Open all";
      const inAddress = new URLSearchParams(location.search).get("open") ?? tableNames[0];
      if (inAddress !== openNames().join(",")) history.replaceState(null, "", address());
    });
  }
  element("toggle").addEventListener("click", () => {
    const open = openNames().length < tableNames.length;
    for (const name of tableNames) element(`table-${name}`).open = open;
  });
  addEventListener("popstate", readAddress);
  readAddress();
}
