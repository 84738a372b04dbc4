// Any report. All its text arrives as JSON strings, which Typst shows and never evaluates.
#import "palette.typ": *
#let data = json("data.json")

#set document(title: data.title, date: none)
#set text(font: "Libertinus Serif", size: 11pt, fill: ink, lang: "en", region: "US", ligatures: false)
#set par(leading: 0.6em, spacing: 1em)
#set page(
  paper: "us-letter",
  margin: (x: 1in, top: 0.95in, bottom: 1in),
  header: context if here().page() > 1 {
    set text(size: 9pt, fill: muted)
    data.title
    if data.banner != "" { h(1fr); text(weight: "bold", fill: ink, "Synthetic data") }
  },
  footer: context {
    set text(size: 8.5pt, fill: muted)
    grid(columns: (1fr, auto), gutter: 2em, data.disclaimer, counter(page).display("1 of 1", both: true))
  },
)
#show title: set text(size: 22pt, fill: navy)
#show heading: set text(fill: navy)
#show heading: set block(above: 1.6em, below: 0.8em)
#show heading.where(level: 1): set text(size: 14pt)
#show heading.where(level: 2): set text(size: 11.5pt)

#let caption(words) = if words != "" {
  block(sticky: true, above: 1.3em, below: 0.6em, text(size: 10pt, weight: "bold", words))
}

#let key-figures(part) = {
  let count = part.figures.len()
  let long = part.figures.any(((value, _)) => value.len() > 9)
  block(breakable: false, grid(
    columns: (1fr,) * (if count <= 5 { calc.max(count, 1) } else if count == 6 { 3 } else { 4 }),
    gutter: 5pt, fill: wash, inset: 8pt,
    ..part.figures.map(((value, label)) => {
      block(below: 7pt, text(size: if long { 15pt } else { 19pt }, weight: "bold", fill: navy, value))
      par(leading: 0.45em, text(size: 9.5pt, label))
    }),
  ))
}

#let data-table(part) = {
  let count = part.columns.len()
  set text(size: if count > 7 { 8.5pt } else { 9.5pt }, number-width: "tabular")
  set par(leading: 0.45em)
  // A short table stays on one page; a long one repeats its header.
  block(breakable: part.rows.len() > 26, below: 1.2em, table(
    columns: range(count).map(n => if n == calc.max(part.text_columns - 1, 0) and count <= 7 { 1fr } else { auto }),
    align: (x, y) => (if x < part.text_columns { left } else { right }) + (if y == 0 { bottom } else { top }),
    inset: (x, y) => (
      left: if count > 7 { 4pt } else if count <= 4 and x >= part.text_columns { 26pt } else { 7pt },
      right: if count > 7 { 4pt } else { 7pt },
      y: 3.6pt,
    ),
    stroke: (x, y) => (top: if y == 1 { 0.7pt + navy } else if y > 1 { 0.3pt + rule }, bottom: 0.3pt + rule),
    fill: (x, y) => if y - 1 in part.strong { wash },
    table.header(..part.columns.map(name => text(weight: "bold", fill: navy, name))),
    ..part.rows.enumerate().map(((n, row)) => row.map(cell => {
      if n in part.strong { text(weight: "bold", cell) } else { cell }
    })).flatten(),
  ))
}

#let picture(part) = layout(room => {
  let drawn(..size) = image(bytes(part.svg), format: "svg", alt: part.alt, ..size)
  // Three quarters turns a chart's pixels into points.
  drawn(width: calc.min(room.width, float(part.svg.match(regex("width=\"([0-9.]+)\"")).captures.first()) * 0.75pt))
})

#title(data.title)
#if data.subtitle != "" { block(above: 0.9em, text(size: 12pt, fill: muted, data.subtitle)) }
#if data.banner != "" { block(width: 100%, fill: amber, inset: 8pt, text(size: 10pt, weight: "bold", data.banner)) }

#for (part, next) in data.blocks.zip(data.blocks.slice(calc.min(1, data.blocks.len())) + ((kind: none),)) {
  caption(part.at("caption", default: ""))
  if part.kind == "Heading" {
    if part.new_page { pagebreak(weak: true) }
    heading(level: part.level, part.text)
  } else if part.kind == "Paragraph" {
    // Running text stays on the page of the table that it introduces.
    block(sticky: not part.note and next.kind == "Table", par(
      if part.note { text(size: 9.5pt, fill: muted, part.text) }
      else if part.caveat { text(weight: "bold", fill: rgb("#7A4900"), part.text) } else { part.text },
    ))
  } else if part.kind == "Bullets" {
    list(spacing: 0.8em, ..part.points)
  } else if part.kind == "KeyFigures" {
    key-figures(part)
  } else if part.kind == "Table" {
    data-table(part)
  } else {
    picture(part)
  }
}
