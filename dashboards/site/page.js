// Draws each chart as wide as its place, and gives each chart and table its numbers and download.
"use strict";

const NARROW_PIXELS = 480;
const WIDE_PIXELS = 800;
const AXIS_PIXELS = 90;

function embed(place, spec, width) {
  const options = { actions: false, renderer: "svg" };
  const config = structuredClone(spec.config);
  if (width < WIDE_PIXELS) config.legend.columns = Math.floor(width / 165);
  if (width < NARROW_PIXELS) {
    config.legend.columns = spec.height?.step ? 2 : 1;
    // A long label would be cut, so it stands above its bar.
    if (spec.height?.step) {
      spec = { ...spec, height: { step: 38 } };
      Object.assign(config.axisY, { labelAlign: "left", labelPadding: 0, labelOffset: -17, labelLimit: width });
      config.axisX.offset = 12;
    }
  }
  if (spec.vconcat) {
    const fitted = (key, value) => (key === "width" ? width - AXIS_PIXELS : value);
    spec = { ...spec, vconcat: JSON.parse(JSON.stringify(spec.vconcat), fitted) };
  }
  // Vega-Lite can fit only a single or a layered chart; others keep their size and scroll.
  const { row, column, facet } = spec.encoding ?? {};
  if ((!spec.mark && !spec.layer) || row || column || facet) {
    return vegaEmbed(place, { ...spec, config }, options);
  }
  const size = spec.projection ? { width, height: 0.62 * width } : { width };
  // Set after compiling: Vega-Lite would warn of any chart whose height follows its rows.
  const patch = (compiled) => ({ ...compiled, autosize: { type: "fit-x", contains: "padding" } });
  return vegaEmbed(place, { ...spec, config, ...size }, { ...options, patch });
}

const drawings = new Map();

function draw(place, spec) {
  if (!drawings.has(place)) {
    drawings.set(place, { turn: Promise.resolve() });
    widths.observe(place);
  }
  const drawing = Object.assign(drawings.get(place), { spec, width: place.clientWidth });
  if (!spec || !drawing.width) return; // Hidden for now: the observer draws it when it shows.
  place.setAttribute("aria-busy", "true");
  // One at a time, so that a slow drawing cannot replace a later one.
  const turn = drawing.turn = drawing.turn.then(async () => {
    if (spec !== drawing.spec || !drawing.width) return;
    drawing.view?.finalize();
    drawing.view = await embed(place, spec, drawing.width);
    // Vega names a gradient by the page's address, which the filters change.
    for (const shape of place.querySelectorAll('[fill^="url("]')) {
      shape.setAttribute("fill", shape.getAttribute("fill").replace(/\(.*#/, "(#"));
    }
  }).catch(console.error).then(() => {
    if (turn === drawing.turn) place.setAttribute("aria-busy", "false");
  });
}

const widths = new ResizeObserver((changes) => {
  for (const { target } of changes) {
    const { spec, width } = drawings.get(target);
    if (target.clientWidth !== width) draw(target, spec);
  }
});

// A chart's own rows, with a column for each field that it draws.
function numbersOf(spec) {
  const titles = new Map();
  const lists = Object.values(spec.datasets ?? {});
  JSON.stringify(spec, (key, value) => {
    // The last two only arrange the marks.
    if (["datasets", "order", "detail"].includes(key)) return undefined;
    if (key === "data" && Array.isArray(value?.values)) lists.push(value.values);
    if (typeof value?.field === "string") {
      titles.set(value.field, [titles.get(value.field), value.title].filter(Boolean).sort((a, b) => b.length - a.length)[0]);
    }
    return value;
  });
  const cells = (list) => list.length * Object.keys(list[0] ?? {}).length;
  const rows = lists.sort((a, b) => cells(b) - cells(a))[0] ?? [];
  const fields = Object.keys(rows[0] ?? {}).filter((field) => titles.has(field))
    .sort((a, b) => (typeof rows[0][b] === "string") - (typeof rows[0][a] === "string"));
  const heading = (field) => {
    let title = titles.get(field) ?? field.replaceAll("_", " ");
    if (fields.some((other) => other !== field && titles.get(other) === title)) title += ` (${field})`;
    return title[0].toUpperCase() + title.slice(1);
  };
  const plain = (value) => (typeof value === "number" ? Number(value.toFixed(4)) : value ?? "");
  return { columns: fields.map(heading), rows: rows.map((row) => fields.map((field) => plain(row[field]))) };
}

function tableOf({ columns, rows }) {
  const table = document.createElement("table");
  const isText = columns.map((_, at) => rows.some((row) => row[at] && typeof row[at] === "string"));
  const add = (line, tag, cells) => cells.forEach((value, at) => {
    const textContent = typeof value === "number" ? value.toLocaleString("en-US", { maximumFractionDigits: 4, useGrouping: Math.abs(value) >= 10000 }) : value;
    line.append(make(tag, { textContent, className: isText[at] ? "text" : "", scope: "col" }));
  });
  add(table.createTHead().insertRow(), "th", columns);
  const body = table.createTBody();
  for (const row of rows) add(body.insertRow(), "td", row);
  return table;
}

// Says so where a table or a chart is wider than its place. Only then is it a stop for the Tab key.
const overflows = new ResizeObserver((changes) => {
  for (const place of new Set(changes.map(({ target }) => target.closest(".scroll")))) {
    const isWide = place.scrollWidth > place.clientWidth + 1;
    place.previousElementSibling.classList.toggle("shown", isWide);
    place.tabIndex = isWide || place.scrollHeight > place.clientHeight + 1 ? 0 : -1;
  }
});

function watchOverflow(place, name) {
  place.before(make("p", { className: "hint", textContent: "Scroll sideways for more columns \u2192" }));
  Object.assign(place, { role: "region", ariaLabel: name });
  overflows.observe(place);
  overflows.observe(place.firstElementChild);
}

// What every row of a download says of itself.
function contextOf(place, filters = {}) {
  const section = place.closest("section");
  return {
    Period: section.dataset.period,
    Synthetic: section.querySelector("h2 .tag") ? "in whole or in part" : "no",
    Caveats: [...section.querySelectorAll(".caveat")].map((each) => each.textContent).join(" "),
    Page: document.getElementById("as-of").textContent,
    ...filters,
  };
}

const titleOf = (place) => (place.querySelector("figcaption, summary b") ?? place.closest("section").firstElementChild).textContent;

function offerDownload(place, numbers, filters = () => ({})) {
  const button = make("button", { type: "button", className: "download", textContent: "Download CSV" });
  button.ariaLabel = `Download CSV: ${titleOf(place)}`;
  button.addEventListener("click", () => {
    const { columns, rows } = numbers();
    saveCsv(titleOf(place), columns, rows, contextOf(place, filters()));
  });
  place.append(button);
}

for (const place of document.querySelectorAll(".scroll")) {
  watchOverflow(place, titleOf(place.closest("figure, details")));
}
for (const figure of document.querySelectorAll("figure.table:not(.filtered)")) {
  offerDownload(figure, () => numbersIn(figure.querySelector("table")));
}
for (const script of document.querySelectorAll("script.spec")) {
  const [place, figure, spec] = [script.previousElementSibling, script.parentElement, JSON.parse(script.textContent)];
  const numbers = numbersOf(spec);
  if (!numbers.rows.length) {
    place.replaceWith(make("p", { className: "empty", textContent: "There is nothing to draw." }));
    continue;
  }
  draw(place, spec);
  const details = make("details", { className: "numbers" });
  details.append(make("summary", { textContent: "Show as a table", ariaLabel: `Show as a table: ${titleOf(figure)}` }));
  details.addEventListener("toggle", () => {
    const scroll = details.appendChild(make("div", { className: "scroll" }));
    scroll.append(tableOf(numbers));
    watchOverflow(scroll, titleOf(figure));
  }, { once: true });
  offerDownload(figure, () => numbers);
  figure.append(details);
}
