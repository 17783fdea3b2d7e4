"""How a release's surface is read, both when it is recorded and when it is checked."""

import inspect
import json
from functools import reduce
from importlib import import_module
from pathlib import Path

from ebb import Prognoser

RELEASE = Path(__file__).with_name("0.1.0")


def recorded(name):
    return json.loads((RELEASE / name).read_text())


def _prognoser():
    prognoser = Prognoser("samsung-30q", "2A")
    prognoser.update(0, 4.0, 2.0)
    return prognoser


def find(name):
    """What "module:Class.method" names. A Job has no public path, so one is started."""
    module, path = name.split(":")
    owner = type(_prognoser().start()) if module == "Job" else import_module(module)
    return reduce(getattr, path.split("."), owner)


def parameters(function):
    """Each one's name, kind and default. Only a plain default is recorded by its value."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, (int, float, str, type(None))) else "optional"

    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name.lower(), default(p.default)] for p in found]


def _keys(value, path=""):
    """The keys of nested JSON in order, such as "discharges.number"."""
    if isinstance(value, list):
        yield from _keys(value[0], path) if value else ()
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield path + key
            yield from _keys(inner, f"{path}{key}.")


def _document(text):
    return list(_keys(json.loads(text)))


def _first_line(text):
    return _document(text.splitlines()[0])


def _header(text):
    return text.splitlines()[0].split(",")


_STATED = "--cell cell.json --load 70W"
OUTPUTS = {
    "replay flight.csv --cell cell.json --every 5m --format jsonl": _first_line,
    "replay flight.csv --cell cell.json --every 5m --format csv": _header,
    "run --port flight.csv --cell cell.json --every 5m --format jsonl": _first_line,
    f"predict {_STATED} --format jsonl": _first_line,
    f"predict {_STATED} --format csv": _header,
    "inspect flight.csv --format json": _document,
    f"sensitivity {_STATED} --format json": _document,
    f"risk {_STATED} --format json": _document,
    "risk flight.csv --cell cell.json --format json": _document,
    "calibrate flight.csv worn.csv --cell cell.json --confidence 0.5 --format json": _document,
}
RECORDS = {
    "Prediction": lambda: _prognoser().predict().to_dict(),
    "Estimate": lambda: _prognoser().estimate().to_dict(),
    "counters": lambda: _prognoser().estimate().counters,
    "memory": lambda: _prognoser().memory(),
}
