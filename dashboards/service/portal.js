// An example of a portal's page. A person's details go only in the body of a request.
"use strict";

const form = byId("ask");
const dollars = (amount) => amount.toLocaleString("en-US", { style: "currency", currency: "USD" });
const NAMES = ["text_single_life_name", "text_joint_survivor_name"];

function section(heading, row, names, figures) {
  if (row instanceof Error) return element("section", "", element("h2", "", heading), element("p", "note", `This is not available. ${row.message}`));
  const tiles = figures.map((field, at) => element("li", "", element("b", "", dollars(row[field])), `a month: ${names[at]}`));
  const texts = Object.entries(row).filter(([name, text]) => name.startsWith("text_") && text && !NAMES.includes(name));
  return element("section", "", element("h2", "", heading), element("ul", "figures", ...tiles), ...texts.map(([, text]) => element("p", "note", text)));
}

async function answer() {
  for (const slider of form.querySelectorAll("[type=range]")) slider.parentNode.querySelector("b").textContent = Number(slider.value).toLocaleString("en-US");
  form.period_end.value ||= (await call("/v1/choices")).period_end ?? "";
  if (!form.period_end.value) throw new Error("No Treasury rate is loaded. Run annuity fetch treasury, and reload this page.");
  const all = Object.fromEntries(new FormData(form));
  const person = { period_end: all.period_end, birth_date: all.birth_date, balance: all.balance };
  const [required, market, projected] = await Promise.all([
    call("/v1/illustrate", person),
    call("/v1/illustrate", { ...person, basis: "treasury-spread" }).catch((error) => error),
    call("/v1/project", all).catch((error) => error),
  ]);
  const [names, incomes] = [NAMES.map((name) => required[name]), ["single_life_monthly", "joint_survivor_monthly"]];
  return [
    market.synthetic && element("p", "banner", "The market prices on this page are synthetic."),
    section("The illustration that the law requires", required, names, incomes),
    section("An additional illustration, at market prices", market, names, incomes),
    section("An additional projection, in today's dollars", projected, names, incomes.map((name) => `projected_${name}`)),
  ];
}

let waiting;
form.onsubmit = (event) => event.preventDefault();
form.oninput = byId("token").onchange = () => {
  clearTimeout(waiting);
  waiting = setTimeout(() => show(answer), 150);
};
show(answer);
