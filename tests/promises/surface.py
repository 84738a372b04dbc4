"""Describes the public surface as flat entries, and says which recorded ones are broken.

A key is "SECTION NAME", or "SECTION OWNER > PART" for a parameter, flag, task or column.
"""

import ast
import dataclasses
import enum
import inspect
import json
import os
import pkgutil
import subprocess
import sys
import tempfile
import typing
from pathlib import Path

import griffe
import typer

import annuity
from tests.promises.releases import catalog_columns

OFFERING_MODULES = (
    "annuity",
    "annuity.actuarial",
    "annuity.jobs.records",
    "annuity.jobs.statements",
    "annuity.reports.document",
)
# Sets that may gain members, and values that may be replaced by more lenient ones.
MAY_GROW = {"bases", "choices", "flags", "off_flags", "returns"}
MAY_BECOME = {
    "passed": {
        "keyword-only": ["positional or keyword"],
        "positional-only": ["positional or keyword"],
    },
    "takes": {"int": ["float", "str"], "float": ["str"], "Path": ["str"], "date": ["str"]},
    "required": {True: [False]},
    "many": {False: [True]},
}
LIST_DAGS = """
import json, sys
from airflow.dag_processing.dagbag import DagBag
bag = DagBag(sys.argv[1])
assert not bag.import_errors, bag.import_errors
dags = {name: [dag.task_ids, dag.params.dump()] for name, dag in bag.dags.items()}
json.dump(dags, open(sys.argv[2], "w"))
"""


def breaks(recorded, current):
    """A sentence for each recorded entry that is gone or changed, and each new demand."""
    found = []
    for key, then in recorded.items():
        if key not in current:
            found.append(f"{key} is gone")
            continue
        for aspect, old in then.items():
            new = current[key].get(aspect, "absent")
            if not _still_holds(aspect, old, new):
                found.append(f"{key}: {aspect} was {old!r}, and is {new!r}")
    for key in current.keys() - recorded.keys():
        if current[key].get("required") and key.rpartition(" > ")[0] in recorded:
            found.append(f"{key} is new, and required")
    return sorted(found)


def _still_holds(aspect, old, new):
    if aspect == "choices" and new is None:
        return True
    if aspect in MAY_GROW and isinstance(old, list):
        return isinstance(new, list) and all(each in new for each in old)
    if aspect in ("min", "max") and old != new:
        return new is None or (old is not None and (new < old) == (aspect == "min"))
    return old == new or (aspect in MAY_BECOME and new in MAY_BECOME[aspect].get(old, []))


def _value(value):
    """A default, by its value: renaming the constant that holds it changes nothing."""
    if isinstance(value, enum.Enum):
        return _value(value.value)
    if isinstance(value, tuple | list):
        return [_value(each) for each in value]
    if isinstance(value, str | int | float | None):
        return value if value == value else "nan"
    return str(value) if isinstance(value, Path) else repr(value)


def _choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    if isinstance(annotation, enum.EnumType):
        return [member.value for member in annotation]
    return None


def _dag_file():
    return pkgutil.resolve_name("annuity.common.bundled:bundled")("dags", "annuity_dags.py")


def names_offered():
    """What each `__all__` offers, and what the DAG file uses: users keep a copy of that file."""
    names = [
        f"{module}:{name}"
        for module in OFFERING_MODULES
        for name in pkgutil.resolve_name(module).__all__
    ]
    for node in ast.walk(ast.parse(_dag_file().read_text())):
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "call":
            names.append(f"annuity.jobs.scheduled:{node.args[0].value}")
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("annuity"):
            names += [f"{node.module}:{alias.name}" for alias in node.names]
    return sorted(set(names))


def python_names(names, package=annuity):
    """griffe finds members and returned classes; the live objects give the defaults' values."""
    tree = griffe.load(package.__name__, search_paths=[Path(package.__file__).parents[1]])
    entries = {}
    for name in names:
        module, _, attribute = name.partition(":")
        try:
            live = getattr(pkgutil.resolve_name(module), attribute, None)
            if live is None:
                live = pkgutil.resolve_name(f"{module}.{attribute}")
        except (ImportError, AttributeError):
            continue
        key = f"python {name}"
        entries[key] = {}
        if inspect.isclass(live):
            entries |= _signature(key, live) | _members(key, live, tree)
            if issubclass(live, Exception):
                entries[key]["bases"] = [base.__name__ for base in live.__mro__[1:-2]]
        elif inspect.isfunction(live):
            entries |= _signature(key, live) | _result(key, live, tree)
    return entries


def _declared(live, tree):
    return tree.modules_collection[f"{live.__module__}.{live.__qualname__}"]


def _signature(key, live):
    entries = {key: {"callable": True}}
    try:
        parameters = list(inspect.signature(live).parameters.values())
    except ValueError:  # An exception with the built-in constructor.
        return entries
    for at, each in enumerate(p for p in parameters if p.name != "self"):
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind)
        entry = {"passed": each.kind.description}
        if each.kind <= each.VAR_POSITIONAL:
            entry["position"] = at
        if each.default is not each.empty:
            entry["default"] = _value(each.default)
        entry["required"] = each.default is each.empty and not stars
        if choices := _choices(each.annotation):
            entry["choices"] = choices
        entries[f"{key} > {stars or each.name}"] = entry
    return entries


def _members(key, live, tree):
    entries = {}
    for name, member in sorted(_declared(live, tree).all_members.items()):
        if name.startswith("_") and name not in ("__getitem__", "__iter__", "__len__", "__call__"):
            continue
        if member.is_function:
            entries |= _signature(f"{key}.{name}", getattr(live, name))
        else:
            entries[f"{key}.{name}"] = {"callable": False}
    return entries


def _result(key, function, tree):
    """Our result classes are known by their members, so they may be renamed or moved."""
    returned = _declared(inspect.unwrap(function), tree).returns
    parts = returned.iterate(flat=True) if isinstance(returned, griffe.Expr) else []
    paths = [part.canonical_path for part in parts if isinstance(part, griffe.ExprName)]
    ours = [path for path in paths if path.startswith(f"{tree.name}.")]
    others = {path.rpartition(".")[2] for path in paths if path not in ours} - {"pyarrow", "numpy"}
    entries = {key: {"callable": True, "returns": sorted(others)}}
    # Only the documented API's results are promised; elsewhere they are our own plumbing.
    if key.startswith(f"python {tree.name}:"):
        for path in ours:
            if tree.modules_collection[path].is_class:
                entries |= _members(f"{key}()", pkgutil.resolve_name(path), tree)
    return entries


def commands(command=None, key="command annuity"):
    if command is None:
        command = typer.main.get_command(pkgutil.resolve_name("annuity.cli:build_app")())
    entries, position = {key: {}}, 0
    for each in command.params:
        annotation, many = each.type_descriptor.annotation, each.multiple or each.nargs == -1
        if typing.get_origin(annotation) is list:
            [annotation] = typing.get_args(annotation)
        choices = _choices(annotation)
        entry = {
            "takes": "str" if choices else getattr(annotation, "__name__", str(annotation)),
            "choices": choices,
            "many": many,
            "required": each.required,
            "min": each.min,
            "max": each.max,
        }
        if not each.required:
            # A flag that may now be repeated still has the one default that it had.
            is_one = isinstance(each.default, list) and len(each.default) == 1
            entry["default"] = _value(each.default[0] if is_one else each.default)
        if each.param_type_name == "argument":
            position += 1
            entries[f"{key} > argument {position}"] = entry
        else:
            # One entry for each spelling, so that a flag may gain a new first name.
            for flag in each.opts:
                entries[f"{key} > {flag}"] = entry | {"off_flags": each.secondary_opts}
    for name, child in getattr(command, "commands", {}).items():
        entries |= commands(child, f"{key} {name}")
    return entries


def settings():
    defaults = pkgutil.resolve_name("annuity.common.settings:Settings")()
    return {
        f"setting {field.name}": {"default": _value(getattr(defaults, field.name))}
        for field in dataclasses.fields(defaults)
    }


def dags():
    # In its own process: importing Airflow takes over logging.
    with tempfile.TemporaryDirectory() as home:
        listed = Path(home, "dags.json")
        command = [sys.executable, "-c", LIST_DAGS, _dag_file(), listed]
        subprocess.run(command, env=os.environ | {"AIRFLOW_HOME": home}, check=True)
        found = json.loads(listed.read_text())
    entries = {}
    for name, (tasks, params) in sorted(found.items()):
        entries[f"dag {name}"] = {}
        entries |= {f"dag {name} > task {task}": {} for task in sorted(tasks)}
        entries |= {f"dag {name} > param {p}": {"default": value} for p, value in params.items()}
    return entries


def views(warehouse):
    return {
        f"view {view} > {column}": {"type": sql_type}
        for view, columns in catalog_columns(warehouse).items()
        for column, sql_type in columns.items()
    }


def section(entries, name):
    return {key: entry for key, entry in entries.items() if key.startswith(f"{name} ")}
