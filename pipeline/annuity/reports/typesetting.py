"""Fills the templates in `dashboards/`: Typst for tagged PDF, Jinja for HTML."""

import json
import re
import threading
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import jinja2
import typst

from annuity.common.bundled import bundled
from annuity.common.errors import AnnuityError

FONT_REMEDY = (
    "Put a font that covers the script (a .ttf or .otf file, such as one of the Noto family) "
    "in a folder, and name that folder in the font_folder setting."
)

# No font draws these, and a PDF/UA file may not hold them.
_INVISIBLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]+")
_per_thread = threading.local()


class MissingFontError(AnnuityError):
    """Some text is in a script that no font at hand covers."""


def one_line(text: str) -> str:
    """`text` with line breaks and other control characters turned into spaces."""
    return _INVISIBLE.sub(" ", text)


def to_pdf(template: str, data: Any, font_folder: Path | None = None, **pictures: bytes) -> bytes:
    """A PDF/UA-1 file. The template reads `data` as JSON, so none of it can act as markup.

    It reads a picture as `bytes(json("NAME.json"))`, since Typst takes only text files from memory.
    """
    # As a file, not as `sys_inputs`: new inputs make Typst forget every layout that it has made.
    files = {f"{name}.json": _as_json(content) for name, content in pictures.items()} | {
        "main.typ": template_bytes(template),
        "palette.typ": template_bytes("palette.typ"),
        "data.json": json.dumps(data, ensure_ascii=False).encode(),
    }
    compiler: Any = _compiler(font_folder)  # Its type stub lacks input from several files.
    try:
        pdf: bytes = compiler.compile(files, pdf_standards="ua-1")
    except typst.TypstError as error:
        # Typst's own message quotes the text, which may be part of a name.
        if re.search("could not be displayed|disallowed codepoint", error.message):
            raise MissingFontError("No font at hand can show all the text.", FONT_REMEDY) from None
        raise
    return pdf


@lru_cache(maxsize=8)
def _as_json(content: bytes) -> bytes:
    return json.dumps(list(content), separators=(",", ":")).encode()


def measured(characters: list[str], font_folder: Path | None = None) -> list[float]:
    """The width of each in the documents' font, in ems."""
    # Between two letters, since a space alone has no width.
    source = b"""#let width(s) = measure(text(10pt, kerning: false, ligatures: false, s)).width
    #let each = json(bytes(sys.inputs.characters))
    #context [#metadata(each.map(c => (width("x" + c + "x") - width("xx")) / 10pt)) <ems>]"""
    compiler: Any = typst.Compiler(
        source,
        font_paths=_font_paths(font_folder),
        sys_inputs={"characters": json.dumps(characters)},
    )
    return list(json.loads(compiler.query("<ems>", field="value", one=True)))


@cache
def template_bytes(name: str) -> bytes:
    """A file under `dashboards/`."""
    return bundled("dashboards", name).read_bytes()


def _compiler(font_folder: Path | None) -> typst.Compiler:
    # Finding the fonts is slow, so a compiler is kept; it serves one thread at a time.
    compilers: dict[Path | None, typst.Compiler] = vars(_per_thread).setdefault("compilers", {})
    if font_folder not in compilers:
        compilers[font_folder] = typst.Compiler(font_paths=_font_paths(font_folder))
    return compilers[font_folder]


def _font_paths(font_folder: Path | None) -> list[Any]:
    if font_folder is not None and not font_folder.is_dir():
        raise AnnuityError(f"The font folder {font_folder} does not exist.", FONT_REMEDY)
    return [font_folder] if font_folder else []


def to_html(template: str, /, **values: Any) -> str:
    """A page in which every value is escaped."""
    return _environment().get_template(template).render(values)


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(bundled("dashboards")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
