// An example of a portal's page. A person's details go only in the body of a request.
"use strict";

const form = byId("ask");
const dollars = (amount) => amount.toLocaleString("en-US", { style: "currency", currency: "USD" });
const NAMES = ["text_single_life_name", "text_joint_survivor_name"];

const LEADS = {
  text_commencement: "When payments start", text_single_life: "Single life annuity", text_joint_survivor: "Joint and survivor annuity",
  text_marital_status: "Your spouse", text_interest: "Interest", text_mortality: "Life expectancy", text_inflation: "Inflation",
  text_illustration_only: "Estimates only", text_actual_payments: "Actual payments", text_vesting: "Vesting", text_loans: "Loans",
};

// The figures come first, so that they stay near the sliders. Their wording follows them.
function section(heading, row, names, figures) {
  if (row instanceof Error) return [element("section", "", element("h2", "", heading), element("p", "note", "This is not available at present."))];
  const tiles = figures.map((field, at) => element("li", "", element("b", "", dollars(row[field])), `a month: ${names[at]}`));
  const texts = Object.entries(row).filter(([name, text]) => name.startsWith("text_") && text && !NAMES.includes(name));
  const paragraphs = texts.map(([name, text]) => element("p", "note", element("b", "", LEADS[name] ? `${LEADS[name]}. ` : ""), text));
  return [
    element("section", "", element("h2", "", heading), element("ul", "figures", ...tiles)),
    texts.length && element("section", "", element("h3", "", heading), ...paragraphs),
  ];
}

async function answer() {
  for (const slider of form.querySelectorAll("[type=range]")) slider.parentNode.querySelector("b").textContent = Number(slider.value).toLocaleString("en-US");
  form.period_end.value ||= (await call("/v1/choices")).period_end ?? "";
  if (!form.period_end.value) throw new Error("No Treasury rate is loaded. Run annuity fetch treasury, and reload this page.");
  if (!form.checkValidity()) throw new Error("Please give a birth date, and a balance of zero or more.");
  const all = Object.fromEntries(new FormData(form));
  const person = { period_end: all.period_end, birth_date: all.birth_date, balance: all.balance };
  const [required, market, projected] = await Promise.all([
    call("/v1/illustrate", person),
    call("/v1/illustrate", { ...person, basis: "treasury-spread" }).catch((error) => error),
    call("/v1/project", all).catch((error) => error),
  ]);
  const [names, incomes] = [NAMES.map((name) => required[name]), ["single_life_monthly", "joint_survivor_monthly"]];
  const sections = [
    section("The illustration that the law requires", required, names, incomes),
    section("An additional illustration, at market prices", market, names, incomes),
    section("An additional projection, in today's dollars", projected, names, incomes.map((name) => `projected_${name}`)),
  ];
  const banner = market.synthetic && element("p", "banner", "The market prices on this page are synthetic.");
  return [banner, ...sections.map(([figures]) => figures), ...sections.map(([, wording]) => wording)];
}

let waiting;
form.onsubmit = (event) => event.preventDefault();
form.oninput = byId("token").onchange = () => {
  clearTimeout(waiting);
  waiting = setTimeout(() => show(answer), 150);
};
show(answer);
