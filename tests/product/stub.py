"""Writes annuity/__init__.pyi, for editors and type checkers. `make docs` runs it."""

import inspect
import re
import subprocess
import sys
import textwrap

import annuity
from annuity.requests import accepted
from annuity.requests.functions import annotation_text, arguments_of
from tests.paths import ROOT

STUB = ROOT / "pipeline" / "annuity" / "__init__.pyi"


def _parameters(request):
    written, has_star = [], False
    for field in arguments_of(request):
        if not (field.option.is_positional or has_star):
            written, has_star = [*written, "*"], True
        default = "" if field.is_required else f" = {field.default!r}"
        written.append(f"{field.name}: {annotation_text(field)}{default}")
    return ", ".join(written)


def _function(name, function):
    """Its definition, and the import that its result needs."""
    result = function.__annotations__["return"]
    module = result.__module__.replace("pyarrow.lib", "pyarrow")
    documentation = textwrap.indent(f'"""{inspect.getdoc(function)}\n"""', " " * 4)
    head = f"def {name}({_parameters(function.request)}) -> {result.__name__}:"
    return f"{head}\n{documentation}\n", f"from {module} import {result.__name__}"


def text():
    imports = ["from typing import Literal", "from annuity import actuarial as actuarial"]
    functions = []
    for module, names in annuity._NAMES_BY_MODULE.items():
        for name in names:
            if hasattr(found := getattr(annuity, name), "request"):
                definition, needed = _function(name, found)
                functions.append(definition)
                imports.append(needed)
            else:
                imports.append(f"from annuity.{module} import {name} as {name}")
    used = set(re.findall(r"\w+", "".join(functions))) - {"Literal", *annuity.__all__}
    imports += [f"from {accepted.__name__} import {name}" for name in used & set(vars(accepted))]
    source = "\n".join(
        ["# `make docs` writes this file from the request classes.", *imports, "", *functions]
    )
    for step in (["check", "--select", "I,F401,F811,UP029", "--fix", "--unsafe-fixes"], ["format"]):
        command = [sys.executable, "-m", "ruff", *step, "-q", "--stdin-filename", STUB]
        source = subprocess.check_output(command, input=source, text=True, cwd=ROOT)
    return source


if __name__ == "__main__":
    STUB.write_text(text(), encoding="utf-8")
