// Saves a table as CSV, made in the browser.
"use strict";

const make = (tag, properties) => Object.assign(document.createElement(tag), properties);

// A table as it is printed, with plain numbers. A column's dollar or percent sign goes to its heading.
function numbersIn(table) {
  const columns = [...table.tHead.rows[0].cells].map((cell) => cell.textContent);
  const units = columns.map(() => new Set());
  const rows = [...table.tBodies[0].rows].map((row) => [...row.cells].map((cell, at) => {
    const parts = /^([-+\u2212]?)(\$?)(\d[\d,]*\.?\d*)(%?)$/.exec(cell.textContent);
    if (!parts || cell.classList.contains("text")) return { text: cell.textContent };
    units[at].add(parts[2] + parts[4]);
    const sign = parts[1] && parts[1] !== "+" ? "-" : "";
    return { text: cell.textContent, number: Number(sign + parts[3].replaceAll(",", "")) };
  }));
  const unit = units.map((signs) => (signs.size === 1 ? [...signs][0] : null));
  return {
    columns: columns.map((name, at) => (unit[at] ? `${name} (${unit[at]})` : name)),
    rows: rows.map((row) => row.map(({ text, number }, at) => (unit[at] === null ? text : number ?? text))),
  };
}

// Each entry of `context` that has a value becomes a column, so that a row can be read alone.
function saveCsv(title, columns, rows, context) {
  const added = Object.entries(context).filter(([, value]) => value);
  const cell = (value) => {
    if (typeof value === "number") return String(value);
    // A spreadsheet must not take text for a formula.
    const text = String(value ?? "").replace(/^(?=[-=+@\t\r])/, "'");
    return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  const lines = [
    [...columns, ...added.map(([name]) => name)],
    ...rows.map((row) => [...row, ...added.map(([, value]) => value)]),
  ];
  const text = lines.map((line) => `${line.map(cell).join(",")}\r\n`).join("");
  const name = [title, context.Period, context["Annuity type"]].join(" ").toLowerCase().match(/[a-z0-9]+/g).join("-");
  const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  make("a", { href, download: `${name.slice(0, 120)}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
