// The explorer. The question lives in the address, so a link or a reload gives the same view.
"use strict";

const form = byId("ask");
let choices;
const asked = () => new URLSearchParams(location.search);
const words = (name) => name.replaceAll("_", " ").replace(/^./, (letter) => letter.toUpperCase());
const fixed = (value, places) => (value === null ? "n/a" : value.toLocaleString("en-US", { minimumFractionDigits: places, maximumFractionDigits: places }));
const signed = (value) => (value === null ? "n/a" : `${value >= 0.05 ? "+" : ""}${fixed(Math.abs(value) < 0.05 ? 0 : value, 1)}`);
const percent = (value) => (value === null ? "n/a" : `${fixed(value, 1)}%`);

function bar(row) {
  const [share, range] = [element("span", "share"), element("span", "range")];
  share.style.width = `${row.percent ?? 0}%`;
  Object.assign(range.style, { left: `${row.percent_low ?? 0}%`, width: `${row.percent_high - row.percent_low || 0}%` });
  return element("span", "bar", share, range);
}

// Each column's heading, the field that it needs, and its cell.
const COLUMNS = [
  ["Requests", "total", (row) => fixed(row.total, 0)],
  ["Premium", "premium", (row) => `$${fixed(row.premium, 0)}`],
  ["Share", "percent", (row) => percent(row.percent)],
  ["95% interval", "percent_low", (row) => (row.percent === null ? "n/a" : `${fixed(row.percent_low, 1)} to ${percent(row.percent_high)}`)],
  ["Chart", "percent", bar],
  ["Compared requests", "against_total", (row) => fixed(row.against_total, 0)],
  ["Compared share", "against_percent", (row) => percent(row.against_percent)],
  ["Change, points", "difference_points", (row) => signed(row.difference_points) + (row.is_significant ? " *" : "")],
  ["From mix", "mix_points", (row) => signed(row.mix_points)],
  ["From behaviour", "behaviour_points", (row) => signed(row.behaviour_points)],
];

function tableOf(rows) {
  const columns = COLUMNS.filter(([, field]) => field in rows[0]);
  const label = (row) => (row.group_name && row.group_name !== row.bucket ? `${row.group_name}: ${row.bucket}` : row.bucket);
  const head = element("tr", "", element("th", "text", "Bucket"), ...columns.map(([name]) => element("th", "", name)));
  const body = rows.filter((row) => row.total || row.against_total).map((row) => element(
    "tr", "", element("th", "text", label(row)), ...columns.map(([, , cell]) => element("td", "", cell(row))),
  ));
  const groups = [...Map.groupBy(rows.filter((row) => row.group_name && row.percent !== null), (row) => row.group_name)];
  const subtotals = groups.map(([name, its]) => ` ${name}: ${percent(its.reduce((sum, row) => sum + row.percent, 0))}.`).join("");
  const count = rows.reduce((sum, row) => sum + row.total, 0);
  const apart = rows[0].not_supplied ? ` Another ${fixed(rows[0].not_supplied, 0)} did not supply it.` : "";
  const box = element("div", "scroll", element("table", "", element("thead", "", head), element("tbody", "", ...body)));
  return [
    "crossed_value" in rows[0] && element("h3", "", `${words(rows[0].crossed_with)}: ${rows[0].crossed_value ?? "not given"}`),
    element("p", "note", `Shares of ${fixed(count, 0)} requests.${apart}${subtotals}`),
    body.length && Object.assign(box, { tabIndex: 0 }),
  ];
}

async function answer() {
  choices ??= offer(await call("/v1/choices"));
  const question = asked();
  if (!question.has("table")) question.set("table", "guarantee");
  for (const input of form.elements) input.value = question.get(input.name) ?? (input.name === "weight" ? "count" : "");
  byId("filters").replaceChildren(...question.getAll("where").map((filter) => element("li", "", make("button", {
    textContent: `${filter} \u00d7`, ariaLabel: `Remove the filter ${filter}`,
    onclick: () => change((next) => next.delete("where", filter)),
  }))));
  const { rows, caveats } = await call(`/v1/survey?${question}&intervals=true`);
  const title = choices.tables[question.get("table")];
  if (!rows.some((row) => row.total || row.against_total)) return [element("p", "", "No request matches. Widen the dates, or remove a filter.")];
  const context = {
    Period: ["from", "to"].filter((end) => question.has(`${end}_date`)).map((end) => `${end} ${question.get(`${end}_date`)}`).join(" ") || "All dates",
    Filters: question.getAll("where").join("; "), "Shares by": form.weight.value, "Compared with": question.get("against"),
  };
  const groups = [...Map.groupBy(rows, (row) => row.crossed_value).values()];
  if ("mix_points" in rows[0]) groups.unshift(groups.pop());
  return [
    rows[0].synthetic && element("p", "banner", "Synthetic data. These figures describe no real person, plan or market."),
    element("h2", "", title),
    ...caveats.map((caveat) => element("p", "caveat", caveat.sentence)),
    make("button", { textContent: "Download as CSV", onclick: () => saveCsv(title, Object.keys(rows[0]), rows.map(Object.values), context) }),
    "is_significant" in rows[0] && element("p", "note", "* marks a change that is more than chance, at 95%."),
    "mix_points" in rows[0] && element("p", "note", "Mix is the part of the overall change that comes from who asks. Behaviour is the part that comes from what each group asks for."),
    element("p", "note hint", "Scroll a table sideways to see all of it."),
    ...groups.flatMap(tableOf),
  ];
}

function offer(found) {
  form.table.append(...Object.entries(found.tables).map(([name, title]) => new Option(title, name)));
  for (const select of [form.by, byId("field")]) select.append(...Object.keys(found.fields).map((name) => new Option(words(name), name)));
  byId("field").onchange = () => byId("values").replaceChildren(...found.fields[byId("field").value].map((value) => new Option(value)));
  byId("field").onchange();
  return found;
}

function change(edit) {
  const next = asked();
  edit(next);
  history.pushState(null, "", `?${next}`);
  show(answer);
}

form.onsubmit = (event) => event.preventDefault();
form.onchange = ({ target }) => change((next) => (target.value ? next.set(target.name, target.value) : next.delete(target.name)));
byId("add").onsubmit = (event) => {
  event.preventDefault();
  change((next) => next.append("where", `${byId("field").value}=${byId("value").value}`));
};
window.onpopstate = byId("token").onchange = () => show(answer);
show(answer);
