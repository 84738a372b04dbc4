// One lifetime income statement. All text arrives as JSON strings and is never evaluated.
// Typst reuses the layout of a paragraph only under equal styles, which nearly halves the work. So
// nothing that differs between participants is a style of the page: the footer looks its text up.
#import "palette.typ": *
#let data = json("data.json")
#let one = data.statement
#let labels = one.labels

#set document(title: labels.title, date: none)
#set text(font: "Libertinus Serif", size: 10.5pt, fill: ink, lang: one.language, region: "US", ligatures: false)
#set par(leading: 0.52em, spacing: 0.9em, linebreaks: "simple")
#set page(paper: "us-letter", margin: (x: 0.7in, top: 0.6in, bottom: 0.7in), footer-descent: 14pt, footer: context {
  let end = query(<end>).at(0, default: none)
  // The blank back of the last sheet is no page of the statement.
  if end != none and here().page() <= end.location().page() {
    let (before, between, after) = end.value.page.split("{}")
    let pages = end.location().page()
    end.value.reference
    if pages > 1 { place(top + right, text(size: 9pt, fill: muted, before + str(here().page()) + between + str(pages) + after)) }
  }
})
#show heading: set text(fill: navy)
#show heading: set block(above: 15pt, below: 8pt)
#show heading.where(level: 1): set text(size: 21pt)
#show heading.where(level: 2): set text(size: 13pt)
#show heading.where(level: 3): set text(size: 11pt)

#let bold = text.with(weight: "bold")
#let small = text.with(size: 9pt, fill: muted)

// A participant's own text. While it fits on one line it moves nothing else, and each glyph
// follows from its character alone. stencil.py rests on both, and learns the width from here.
#let unshaped = text.with(kerning: false, features: (calt: 0))
#let own(width, words, style: text, ..spacing) = block(width: width, ..spacing, par(style(unshaped(
  if data.specimen == "" { words } else { words + str(calc.floor(width.pt())) }
))))

#let notices(size: 10.5pt, pad: 6pt) = {
  for (mark, sentence) in one.marks {
    block(width: 100%, stroke: 1.2pt + navy, inset: (x: 8pt, y: pad), par[#bold(size: size + 1.5pt, fill: navy, mark + ".") #text(size: size, sentence)])
  }
  if one.banner != "" {
    block(width: 100%, fill: amber, inset: (x: 8pt, y: pad - 1pt), bold(size: size - 1pt, one.banner))
  }
}
#let terms(rows) = table(
  columns: (3.3in, 1fr), inset: (x: 0pt, y: 5pt), stroke: (x, y) => (top: 0.4pt + rule),
  ..rows.map(((name, value)) => (name, own(3.4in, value, style: bold))).flatten(),
)

#let head() = {
  grid(
    columns: (1fr, auto), column-gutter: 12pt,
    { heading(level: 1, labels.title); own(5.4in, one.plan, style: text.with(size: 12pt)) },
    if data.has_logo { image(bytes(json("logo.json")), alt: labels.logo, width: 1.5in, height: 0.5in, fit: "contain") },
  )
  let widths = if one.is_crowded { (5.3in, 5.3in) } else if one.addressee.len() == 2 { (2.1in, 1.5in) } else { (3.7in,) }
  let cells = one.addressee.zip(widths).map((((label, value), width)) => (par(small(label)), own(width, value, style: bold)))
  cells.push((par(small(one.period.first())), par(bold(one.period.last()))))
  // A long identifier cannot wrap, so it gets a line of its own.
  block(width: 100%, stroke: (top: 1pt + navy), inset: (top: 8pt), if one.is_crowded {
    grid(columns: (auto, 1fr), column-gutter: 12pt, row-gutter: 5pt, ..cells.flatten())
  } else {
    set par(spacing: 0.52em)
    grid(columns: (..widths, 1fr), column-gutter: 8pt, ..cells.map(cell => cell.join()))
  })
}

// A short contact line stands beside the address, where it takes no room from the rest.
#let notice-count = one.marks.len() + int(one.banner != "")
#let is-beside = one.window != () and one.contact.len() <= (110, 110, 60, 0).at(notice-count)

// The top third of a letter, folded in three. mailing.py has the window's measurements.
#let top-panel() = block(width: 100%, height: 11in / 3 - 0.6in, below: 0pt, {
  head()
  place(top + left, dx: 0.3in, dy: 1.82in, {
    set text(size: 10pt, fill: black)
    for line in one.window { own(data.window_pt * 1pt, line, spacing: 4.6pt) }
  })
  place(bottom + right, dy: -12pt, block(width: 2.3in, align(left, {
    if notice-count < 3 { notices() } else { set block(spacing: 4pt); notices(size: 9pt, pad: 4pt) }
    if one.contact != "" and is-beside { par(bold(size: 10pt, one.contact)) }
  })))
})

#let required() = {
  heading(level: 2, labels.figures)
  // The Spanish names are longer.
  let (widths, name-size, amount-size) = if one.language == "en" { ((1.95in, 1.8in, 3.2in), 10pt, 19pt) } else { ((1.7in, 1.95in, 3.33in), 9pt, 17pt) }
  grid(
    columns: widths, column-gutter: 1fr, inset: (x: 7pt, y: 8pt),
    fill: (x, y) => if x == 0 { luma(244) } else { wash },
    ..one.figures.zip(widths).map((((label, amount, note), width)) => {
      par(bold(size: name-size, label))
      own(width - 14pt, amount, style: bold.with(size: if one.is_large { 12pt } else { amount-size }, fill: navy))
      par(text(size: 10pt, note))
    }),
  )
  for note in one.balance_notes { own(7.1in, note) }
  heading(level: 2, labels.explanations)
  // A paragraph of ordinary length is not split between pages.
  for (name, words) in one.explanations { block(breakable: words.len() > 1500, par[#bold(fill: navy, name + ".") #words]) }
  if one.contact != "" and not is-beside { block(width: 100%, stroke: (top: 0.4pt + rule), inset: (top: 6pt), par(bold(one.contact))) }
}

#let deferred() = {
  heading(level: 2, labels.deferred)
  par(labels.deferred_note)
  terms(one.deferred)
}

#let additional() = block(width: 100%, above: 22pt, stroke: 0.8pt + muted, inset: 14pt, {
  heading(level: 2, labels.additional)
  par(one.additional_note)
  for part in one.additional {
    heading(level: 3, part.heading)
    par(part.text)
    if part.amounts != () { terms(part.amounts) }
  }
})

#{ set document(keywords: data.fingerprint); metadata(none) }
#let is-spanish = one.language == "es"
#if one.window == () {
  head()
  notices()
  set text(size: if is-spanish { 10pt } else { 10.5pt })
  required()
} else {
  top-panel()
  // A little closer, so that the usual statement still takes one page.
  set text(size: if is-spanish { 9.5pt } else { 10pt })
  set par(leading: if is-spanish { 0.42em } else { 0.45em }, spacing: if is-spanish { 0.66em } else { 0.72em })
  show heading: set block(above: 9pt, below: 6pt)
  required()
}
// It puts every character that a stencil may need into the fonts. stencil.py cuts it out.
#if data.specimen != "" {
  for style in (text, bold) { place(top, pdf.artifact(style(size: 1pt, unshaped(data.specimen)))) }
}
#if one.deferred != () or one.additional != () {
  // These begin the second page, unless long explanations have already reached it.
  place([#metadata(none) <explained>])
  context if query(<explained>).all(mark => mark.location().page() == 1) { pagebreak() } else { v(14pt) }
  notices()
  if one.deferred != () { deferred() }
  if one.additional != () { additional() }
}
#place([#metadata((reference: own(6.2in, one.reference, style: small), page: labels.page)) <end>])
#pagebreak(weak: true, to: if data.duplex { "odd" })
