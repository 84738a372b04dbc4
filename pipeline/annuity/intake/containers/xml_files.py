"""Parses XML within limits."""

from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, TreeBuilder
from xml.parsers.expat import XMLParserType

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from annuity.common.errors import AnnuityError
from annuity.intake import limits
from annuity.intake.raw import Source


def parse_xml(source: Source) -> Element:
    """The root element. Tags lose their namespace, and each element gains a `line` attribute."""
    path = source.content
    assert isinstance(path, Path)
    if path.stat().st_size > limits.XML_BYTES:
        raise limits.too_large(f"{source.name}, as XML,", limits.XML_BYTES)
    content = path.read_bytes()
    if b"<html" in content[:2048].lower():
        raise AnnuityError(
            f"{source.name} is a web page, not data.", "Download the CSV or XML file itself."
        )

    def element(tag: str, attributes: dict[str, str]) -> Element:
        return Element(tag.rpartition("}")[2], attributes, line=str(expat.CurrentLineNumber))

    parser = DefusedXMLParser(target=TreeBuilder(element_factory=element), forbid_dtd=True)
    expat: XMLParserType = parser.parser
    try:
        parser.feed(content.lstrip(b" \t\r\n"))
        root: Element = parser.close()
    except DefusedXmlException:
        raise AnnuityError(
            f"{source.name} declares a document type or XML entities, which are never read.",
            "Download it again from its publisher.",
        ) from None
    except (ParseError, LookupError, ValueError) as error:
        raise AnnuityError(
            f"{source.name} is not well-formed XML: {error}.", "Download it again."
        ) from None
    return root
