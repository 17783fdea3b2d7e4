"""Cell files: a pack's model and parameters as versioned JSON."""

import json
import os

from ebb.core.checks import path_of, plain
from ebb.core.fields import Field, Table, pack
from ebb.core.models import MODEL_NAMES, MODELS
from ebb.errors import EbbError, file_error

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ebb.core.fields import Member

FORMAT, VERSION = "ebb-cell", 1
WORK_VERSION = 2  # of a file that has `work`. One without stays readable by every release.

_TEXT = ("name", "credit")
_PACK = (
    Field("model", choices=MODEL_NAMES),
    Field("series", 1, 1000, "I"),
    Field("parallel", 1, 1000, "I"),
    Field("capacity_ah", 1e-6, 1e5, size_power=1),
    Field("cutoff_v", 0.001, 1000),
    Field("ambient_c", -60, 120),
)
_UNCERTAINTY = (
    Field("voltage_sd_v", 1e-5, 1),
    Field("bias_sd_v"),
    Field("capacity_sd"),
    Field("resistance_sd"),
    Field("ageing_sd"),
    Field("end_charge_sd"),
    Field("end_resistance_sd"),
)
_COVERAGE = (
    Field("min_current_a", 0, 1e9, size_power=1),
    Field("max_current_a", 0, 1e9, size_power=1),
    Field("min_temperature_c", -273, 1000),
    Field("max_temperature_c", -273, 1000),
)
WORK = (
    Field("mean_a", 1e-9, 1e9),
    Field("mean_sd"),
    Field("usual_peak_a", 0, 1e9),
    Field("highest_peak_a", 0, 1e9),
)
_PRESETS = __file__[: __file__.rindex("core")] + "presets"  # MicroPython has no os.path


def presets() -> "list[str]":
    """The names of the cells that come with Ebb."""
    try:
        return sorted([name[:-5] for name in os.listdir(_PRESETS) if name.endswith(".json")])
    except OSError:
        return []


def _columns(parts: "tuple[Field | Table, ...]") -> "list[Field]":
    return [f for part in parts for f in (part.columns if isinstance(part, Table) else (part,))]


def _sections(data: "dict[str, Any]") -> "list[tuple[str, tuple[Field | Table, ...]]]":
    parameters = MODELS[data["model"]]
    sections = [("uncertainty", _UNCERTAINTY), ("coverage", _COVERAGE), ("parameters", parameters)]
    return sections + [("work", WORK)] if "work" in data else sections


def _members(
    parts: "tuple[Field | Table, ...]", values: "dict[str, Any]", label: str, c_name: str
) -> "list[Member]":
    for field in _columns(parts):
        if field.name not in values:
            raise EbbError(f"'{label}{field.name}' is missing")
    members: list[Member] = []
    for part in parts:
        if isinstance(part, Field):
            number = part.checked(values[part.name], f"'{label}{part.name}'")
            members.append((c_name + part.name, part.code, number))
            continue
        for field in part.columns:
            if not isinstance(values[field.name], list) or len(values[field.name]) != part.rows:
                raise EbbError(f"'{label}{field.name}' must be a list of {part.rows} numbers")
        for row in range(part.rows):
            for place, field in enumerate(part.columns):
                number = values[field.name][row]
                if type(number) is not float or not field.low <= number <= field.high:
                    number = field.checked(number, f"'{label}{field.name}[{row}]'")
                members.append((f"{c_name}{part.name}[{row}][{place}]", "f", number))
    return members


def _refuse_strangers(values: "dict[str, Any]", known: "list[str]", label: str) -> None:
    for key in values:
        if key not in known:
            raise EbbError(
                f"unknown field {(label + str(key))[:40]!r}; expected {', '.join(known)}"
            )


def _check_format(data: "Any") -> None:
    if not isinstance(data, dict) or str(data.get("format")) != FORMAT:
        raise EbbError(f"not a cell file: 'format' must be \"{FORMAT}\"")
    version = Field("version", 1, 1000000, "I").checked(data.get("version"), "'version'")
    if version > WORK_VERSION:
        raise EbbError(f"'version' is {data['version']}, newer than this Ebb reads; upgrade Ebb")
    for key in _TEXT:
        if not isinstance(data.get(key, ""), str):
            raise EbbError(f"'{key}' must be text")


def _check_sense(data: "dict[str, Any]") -> None:
    for quantity in ("current_a", "temperature_c"):
        if data["coverage"]["min_" + quantity] > data["coverage"]["max_" + quantity]:
            raise EbbError(f"'coverage.min_{quantity}' is above 'coverage.max_{quantity}'")
    ocv_v = data["parameters"].get("ocv_v", ())
    for row in range(1, len(ocv_v)):
        if ocv_v[row] < ocv_v[row - 1]:
            raise EbbError(f"'parameters.ocv_v[{row}]' falls; the list runs from empty to full")
    if ocv_v and data["cutoff_v"] >= ocv_v[-1]:
        raise EbbError(
            f"'cutoff_v' is {data['cutoff_v']:g} V a cell, but a full cell has {ocv_v[-1]:g} V"
        )


def cell_members(data: "Any") -> "list[Member]":
    """Check a cell file's contents, and return the members of its ebb_cell in order."""
    _check_format(data)
    members = _members(_PACK, data, "", "")
    if "work" in data and data["model"] != "ecm":
        raise EbbError("only a file of the model ecm can have 'work'")
    sections = _sections(data)
    known = ["format", "version"] + list(_TEXT) + [field.name for field in _PACK]
    _refuse_strangers(data, known + [name for name, _ in sections], "")
    for name, parts in sections:
        if not isinstance(data.get(name), dict):
            raise EbbError(
                f"'{name}' must be an object" if name in data else f"'{name}' is missing"
            )
        _refuse_strangers(data[name], [field.name for field in _columns(parts)], name + ".")
        c_name = f"{name}.{data['model']}." if name == "parameters" else name + "."
        members += _members(parts, data[name], name + ".", c_name)
    _check_sense(data)
    return members


def _plain_data(value: "Any", depth: int = 2) -> "Any":
    """A copy in which numpy's arrays and numbers are lists and Python's own numbers."""
    if depth and isinstance(value, dict):
        return {key: _plain_data(part, depth - 1) for key, part in value.items()}
    if isinstance(value, (list, tuple)) or getattr(value, "ndim", 0) > 0:
        return [part if type(part) is float else plain(part) for part in value]
    return plain(value)


def _layout(value: "Any", indent: str = "") -> str:
    """JSON with a field or a whole table column on each line."""
    if not isinstance(value, dict):
        return json.dumps(value)
    rows = [f"{indent}  {json.dumps(k)}: {_layout(v, indent + '  ')}" for k, v in value.items()]
    return "{\n" + ",\n".join(rows) + f"\n{indent}}}"


class Cell:
    """A pack of series x parallel identical cells. It does not change once made.

    `capacity_ah` and `cutoff_v` are the pack's, as a sensor would measure them. The file, and so
    `to_dict`, describes one cell.
    """

    def __init__(self, data: "dict[str, Any]") -> None:
        data = _plain_data(data)
        self.packed = pack(cell_members(data))
        self._json = _layout(data) + "\n"
        self.name: str = data.get("name", "")
        self.model: str = data["model"]
        self.series, self.parallel = int(data["series"]), int(data["parallel"])
        self.capacity_ah: float = data["capacity_ah"] * self.parallel
        self.cutoff_v: float = data["cutoff_v"] * self.series
        self.ambient_c: float = data["ambient_c"]
        self.unsized = False  # a generic preset whose capacity has not been given

    def __repr__(self) -> str:
        return "<Cell %r: %s, model %s>" % (self.name, self.label(), self.model)

    def label(self) -> str:
        """The pack in a few words, as "4S1P, 5 Ah, cut-off 13.2 V"."""
        figures = self.series, self.parallel, self.capacity_ah, self.cutoff_v
        return "%dS%dP, %.4g Ah, cut-off %.4g V" % figures

    @classmethod
    def load(cls, source: object) -> "Cell":
        """Read a cell file, or the preset of that name."""
        from ebb.common.text import read_text

        name = path_of(source, "a cell file's path or a preset's name")
        try:
            text = read_text(f"{_PRESETS}/{name}.json" if name in presets() else name)
        except OSError as error:
            missing = f"{name}: no such file or preset; the presets are {', '.join(presets())}"
            raise file_error(error, name, missing if error.args[0] == 2 else "") from None
        try:
            data = json.loads(text)
        except (ValueError, RuntimeError) as error:
            raise EbbError(f"{name}: not a cell file, since it is not JSON: {error}") from None
        try:
            cell = cls(data)
        except EbbError as error:
            raise EbbError(f"{name}: {error}") from None
        cell.unsized = name.startswith("generic-") and name in presets()
        return cell

    def save(self, path: object) -> None:
        """Write the cell file. An earlier file stays whole until the new one is."""
        name = path_of(path, "a path to save the cell at")
        try:
            with open(name + ".part", "w") as file:
                file.write(self._json)
            getattr(os, "replace", os.rename)(name + ".part", name)
        except OSError as error:
            try:
                os.remove(name + ".part")
            except OSError:
                pass
            raise file_error(error, name) from None

    def to_json(self) -> str:
        """The file's text."""
        return self._json

    def to_dict(self) -> "dict[str, Any]":
        """A copy of the file's contents."""
        data: dict[str, Any] = json.loads(self._json)
        return data

    def resized(
        self,
        *,
        series: "int | None" = None,
        parallel: "int | None" = None,
        capacity_ah: "float | None" = None,
        cutoff_v: "float | None" = None,
    ) -> "Cell":
        """The same kind of cell in another pack. Capacity and cut-off are the new pack's.

        A cell of twice the capacity is taken to be two in parallel: it has half the resistance.
        Another number of cells is taken for another vehicle, so the file's `work` is left out.
        """
        data = self.to_dict()
        for field, count in ((_PACK[1], series), (_PACK[2], parallel)):
            if count is not None:
                data[field.name] = field.checked(count, field.name)
        if (data["series"], data["parallel"]) != (self.series, self.parallel):
            data.pop("work", None)
        if cutoff_v is not None:
            data["cutoff_v"] = (
                Field("", 0.001, 1e6).checked(cutoff_v, "the cut-off") / data["series"]
            )
        if capacity_ah is not None:
            size = _PACK[3].checked(capacity_ah, "the capacity") / data["parallel"]
            size /= data["capacity_ah"]
            groups = [(data[name], parts) for name, parts in _sections(data)]
            for values, parts in groups + [(data, _PACK)]:
                for field in [f for f in _columns(parts) if f.size_power]:
                    old, factor = values[field.name], size**field.size_power
                    scaled = [v * factor for v in old] if isinstance(old, list) else old * factor
                    values[field.name] = scaled
        cell = Cell(data)
        cell.unsized = self.unsized and capacity_ah is None
        return cell
