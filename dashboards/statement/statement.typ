// One or more lifetime income statements. All text arrives as JSON strings and is never evaluated.
// Typst reuses the layout of a paragraph only under equal styles, which nearly halves the work. So
// nothing that differs between participants is a style of the page, and nothing counts pages.
#import "palette.typ": *
#let data = json("data.json")
#let first = data.statements.first()

#set document(title: data.labels.at(first.language).title, date: none)
#set text(font: "Libertinus Serif", size: 10.5pt, fill: ink, lang: first.language, region: "US", ligatures: false)
#set par(leading: 0.52em, spacing: 0.9em, linebreaks: "simple")
#set page(paper: "us-letter", margin: (x: 0.7in, top: 0.6in, bottom: 0.7in))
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

#let notices(one) = {
  if one.corrected != () {
    let (mark, sentence) = one.corrected
    block(width: 100%, stroke: 1.2pt + navy, inset: (x: 8pt, y: 6pt), par[#bold(size: 12pt, fill: navy, mark + ".") #sentence])
  }
  if one.banner != "" {
    block(width: 100%, fill: amber, inset: (x: 8pt, y: 5pt), bold(size: 9.5pt, one.banner))
  }
}
#let terms(rows) = table(
  columns: (3.3in, 1fr), inset: (x: 0pt, y: 5pt), stroke: (x, y) => (top: 0.4pt + rule),
  ..rows.map(((name, value)) => (name, own(3.4in, value, style: bold))).flatten(),
)

#let head(one, labels) = {
  grid(
    columns: (1fr, auto), column-gutter: 12pt,
    { heading(level: 1, labels.title); own(5.4in, one.plan, style: text.with(size: 12pt)) },
    if data.has_logo { image("logo", alt: labels.logo, width: 1.5in, height: 0.5in, fit: "contain") },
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
#let is-beside(one) = one.window != () and one.contact.len() <= if one.corrected != () and one.banner != "" { 60 } else { 110 }

// The top third of a letter, folded in three. mailing.py has the window's measurements.
#let top-panel(one, labels) = block(width: 100%, height: 11in / 3 - 0.6in, below: 0pt, {
  head(one, labels)
  place(top + left, dx: 0.3in, dy: 1.82in, {
    set text(size: 10pt, fill: black)
    for line in one.window { own(data.window_pt * 1pt, line, spacing: 4.6pt) }
  })
  place(bottom + right, dy: -12pt, block(width: 2.3in, align(left, {
    notices(one)
    if one.contact != "" and is-beside(one) { par(bold(size: 10pt, one.contact)) }
  })))
})

#let required(one, labels) = {
  heading(level: 2, labels.figures)
  let widths = (1.95in, 1.8in, 3.2in)
  grid(
    columns: widths, column-gutter: 1fr, inset: 9pt,
    fill: (x, y) => if x == 0 { luma(244) } else { wash },
    ..one.figures.zip(widths).map((((label, amount, note), width)) => {
      par(bold(size: if one.language == "en" { 10pt } else { 9pt }, label))
      own(width - 18pt, amount, style: bold.with(size: if one.is_large { 12pt } else { 19pt }, fill: navy))
      par(text(size: 10pt, note))
    }),
  )
  for note in one.balance_notes { own(7.1in, note) }
  heading(level: 2, labels.explanations)
  for (name, words) in one.explanations { par[#bold(fill: navy, name + ".") #words] }
  if one.contact != "" and not is-beside(one) { block(width: 100%, stroke: (top: 0.4pt + rule), inset: (top: 6pt), par(bold(one.contact))) }
}

#let deferred(one, labels) = {
  heading(level: 2, labels.deferred)
  par(labels.deferred_note)
  terms(one.deferred)
}

#let additional(one, labels) = block(width: 100%, above: 22pt, stroke: 0.8pt + muted, inset: 14pt, {
  heading(level: 2, labels.additional)
  par(one.additional_note)
  for part in one.additional {
    heading(level: 3, part.heading)
    par(part.text)
    if part.amounts != () { terms(part.amounts) }
  }
})

#let reference(one) = place(bottom, dy: 22pt, pdf.artifact(kind: "footer", own(7.1in, one.reference, style: small)))

#{ set document(keywords: data.fingerprint); metadata(none) }
#for one in data.statements {
  let labels = data.labels.at(one.language)
  set text(lang: one.language)
  if one.window == () {
    head(one, labels)
    notices(one)
    required(one, labels)
  } else {
    top-panel(one, labels)
    // A little closer, so that the usual statement still takes one page.
    set text(size: 10pt)
    set par(leading: 0.47em, spacing: 0.75em)
    show heading: set block(above: 10pt, below: 7pt)
    required(one, labels)
  }
  // It puts every character that a stencil may need into the fonts. stencil.py cuts it out.
  if data.specimen != "" {
    for style in (text, bold) { place(top, pdf.artifact(style(size: 1pt, unshaped(data.specimen)))) }
  }
  if one.deferred != () or one.additional != () {
    // Long explanations under an address have already reached the second page.
    let length = one.explanations.map(((_, words)) => words.len()).sum()
    if one.window == () or length < 2600 { reference(one); pagebreak() } else { v(14pt) }
    notices(one)
    if one.deferred != () { deferred(one, labels) }
    if one.additional != () { additional(one, labels) }
  }
  reference(one)
  pagebreak(weak: true, to: if data.duplex { "odd" })
}
