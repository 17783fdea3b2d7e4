"""Scenario files: a pack, a load, faults and pass limits, in TOML."""

import difflib
import re
import tomllib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from ebb.common.text import read_text
from ebb.core.cell import presets
from ebb.errors import EbbError
from ebb.table import SIGNS
from ebb_hil import plant
from ebb_hil.plant.chemistry import CHEMISTRIES
from ebb_hil.rig.faults import ENCODINGS, KINDS, Fault
from ebb_hil.rig.stages import STAGES, Stage

VERSION = 1
SHIPPED = Path(__file__).resolve().parent / "scenarios"
_DAY_S = 86400

# A rule is a type, a range of numbers (whole if its ends are), or a list of words.
Rule = type | tuple[float, float] | list[str]
_PERCENT, _SECONDS = (0.0, 100.0), (0.0, 30.0 * _DAY_S)
_TOP: dict[str, Rule] = {
    "version": (1, 999),
    "about": str,
    "cell": str,
    "line": list(ENCODINGS),
    "seed": (0, 2**32),
    "every_s": (0.1, 3600.0),
    **dict.fromkeys(("reserve_s", "critical_s"), (1.0, float(_DAY_S))),
    **dict.fromkeys(("pack", "sensor", "load", "log", "limits"), dict),
    "before": list,
    "fault": list,
}
_PACK: dict[str, Rule] = {
    "chemistry": list(CHEMISTRIES),
    "capacity_ah": (0.001, 10000.0),
    "series": (1, 200),
    "cutoff_v": (1.0, 4.0),
    "soc": (0.001, 1.0),
    "ambient_c": (-30.0, 60.0),
    "health": (0.3, 1.2),
    "resistance": (0.1, 10.0),
    "resistance_growth": (1.0, 10.0),
    "imbalance": (0.0, 0.2),
    "cooling_s": (10.0, 100000.0),
}
_SENSOR: dict[str, Rule] = {
    "period_s": (0.01, 60.0),
    **dict.fromkeys(("voltage_noise_v", "voltage_step_v"), (0.0, 10.0)),
    **dict.fromkeys(("current_noise_a", "current_step_a"), (0.0, 100.0)),
    **dict.fromkeys(("voltage_offset_v", "current_offset_a"), (-100.0, 100.0)),
    "current_gain": (0.5, 2.0),
    "temperature": bool,
    "lowest_cell": bool,
}
_LOAD: dict[str, Rule] = {
    "constant": str,
    "flight": str,
    "cycle": list,
    "steps": list,
    "planned": bool,
}
_LOG: dict[str, Rule] = {
    "path": str,
    "discharge": (1, 10**6),
    "columns": str,
    "battery": (0, 255),
    "sheet": str,
    "current_sign": ["auto", *SIGNS],
    "planned": bool,
}
_FAULT: dict[str, Rule] = {
    "kind": list(KINDS),
    "at_s": _SECONDS,
    "for_s": _SECONDS,
    "chance": (0.0, 1.0),
    "size": (-1e4, 1e4),
}
_STAGE: dict[str, Rule] = {
    "kind": list(STAGES),
    "for_s": _SECONDS,
    "soc": (0.0, 1.0),
    "current_a": (0.001, 10000.0),
}
_LIMITS: dict[str, Rule] = {
    **{f"{name}_percent": _PERCENT for name in ("error", "width", "covered", "late", "answered")},
    "deadline_s": (0.001, 3600.0),
    **dict.fromkeys(("alarm_lead_s", "alarm_early_s"), _SECONDS),
    **dict.fromkeys(("critical_lead_s", "critical_early_s"), _SECONDS),
}
_TYPE_NAMES = {str: "text in quotes", bool: "true or false", dict: "a [table]", list: "a list"}


@dataclass(frozen=True)
class Limits:
    """Errors and widths are in per cent of the discharge's length, the rest of the checkpoints."""

    error_percent: float = 8.0
    width_percent: float = 40.0
    covered_percent: float = 70.0
    late_percent: float = 10.0
    answered_percent: float = 95.0
    deadline_s: float = 2.0
    alarm_lead_s: float | None = None  # None is two thirds of the reserve
    alarm_early_s: float | None = None  # None is twice the reserve and a fifth of the discharge
    critical_lead_s: float | None = None  # likewise, of critical_s
    critical_early_s: float | None = None


@dataclass(frozen=True)
class Simulation:
    pack: plant.Pack
    duty: plant.Duty
    sensor: plant.Sensor
    before: tuple[Stage, ...] = ()  # what the pack goes through before the discharge that is judged


@dataclass(frozen=True)
class Measurement:
    path: Path
    discharge: int = 1
    columns: str | None = None
    current_sign: str = "auto"
    battery: int | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Scenario:
    name: str
    source: Simulation | Measurement
    limits: Limits
    faults: tuple[Fault, ...] = ()
    planned: bool = False  # whether the device is told the load in advance
    about: str = ""
    cell: str = "generic"  # or "fit", a preset, a file
    line: str = "frames"
    seed: int = 0
    every_s: float = 10.0
    reserve_s: float = 300.0
    critical_s: float | None = None  # None leaves that alarm off, and unjudged


def _refuse_name(what: str, name: str, known: Iterable[str]) -> NoReturn:
    names = list(known)
    close = difflib.get_close_matches(name.lower(), names, 1)
    hint = f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(names)}"
    raise EbbError(f"{what} {name!r} is not known; {hint}")


def _check_value(where: str, value: Any, rule: Rule) -> None:
    if isinstance(rule, list):
        if value not in rule:
            _refuse_name(where, str(value), rule)
    elif isinstance(rule, tuple):
        whole = isinstance(rule[0], int)
        if type(value) not in (int, int if whole else float) or not rule[0] <= value <= rule[1]:
            kind = "a whole number" if whole else "a number"
            raise EbbError(
                f"{where} is {value!r}; it must be {kind} from {rule[0]:g} to {rule[1]:g}"
            )
    elif not isinstance(value, rule):
        raise EbbError(f"{where} is {value!r}; it must be {_TYPE_NAMES[rule]}")


def _checked(table: Any, rules: dict[str, Rule], name: str, *required: str) -> dict[str, Any]:
    _check_value(name, table, dict)
    prefix = f"{name}." if name else ""
    for key, value in table.items():
        if key not in rules:
            if name and key in _TOP:
                raise EbbError(f"'{key}' must stand above the first [table], not in [{name}]")
            _refuse_name(f"the key{f' in [{name}]' if name else ''}", key, rules)
        _check_value(prefix + key, value, rules[key])
    for key in required:
        if key not in table:
            raise EbbError(f"{prefix}{key} is missing")
    return dict(table)


def _steps(rows: list[Any], where: str) -> list[tuple[float, str]]:
    for row in rows:
        if not (isinstance(row, list) and len(row) == 2 and isinstance(row[1], str)):
            raise EbbError(f'{where} holds {row!r}; each step must be like [30, "2A"]')
        _check_value(f"a step's length in {where}", row[0], (0.01, _SECONDS[1]))
    return [(row[0], row[1]) for row in rows]


def _duty(load: dict[str, Any], seed: int) -> plant.Duty:
    makers: dict[str, Callable[[Any], plant.Duty]] = {
        "constant": plant.constant,
        "flight": lambda hover: plant.flight(hover, seed),
        "cycle": lambda rows: plant.cycle(_steps(rows, "load.cycle")),
        "steps": lambda rows: plant.cycle(_steps(rows, "load.steps"), repeat=False),
    }
    given = [shape for shape in makers if shape in load]
    if len(given) != 1:
        raise EbbError(f"[load] needs exactly one of {', '.join(makers)}")
    return makers[given[0]](load[given[0]])


def _fault(table: Any, number: int) -> Fault:
    fault = Fault(**_checked(table, _FAULT, f"fault {number}", "kind", "at_s"))
    if fault.size is not None and KINDS[fault.kind] is None:
        raise EbbError(f"fault {number}: '{fault.kind}' takes no size")
    return fault


def _stage(table: Any, number: int) -> Stage:
    keys = _checked(table, _STAGE, f"before {number}", "kind")
    needed, optional = STAGES[keys["kind"]]
    _checked(
        table,
        {key: _STAGE[key] for key in ("kind", *needed, *optional)},
        f"before {number}",
        *needed,
    )
    return Stage(**keys)


def _build(document: dict[str, Any], path: Path, seed: int | None) -> Scenario:
    version = document.get("version")
    if version is None:
        raise EbbError(f"the line 'version = {VERSION}' is missing from the top")
    if isinstance(version, int) and version > VERSION:
        raise EbbError(f"this is a version {version} scenario, and this Ebb reads {VERSION}")
    top = _checked(document, _TOP, "")
    del top["version"]
    top["seed"] = top.get("seed", 0) if seed is None else seed
    limits = Limits(**_checked(top.pop("limits", {}), _LIMITS, "limits"))
    if top.get("critical_s", 0) >= top.get("reserve_s", Scenario.reserve_s):
        raise EbbError("critical_s must be shorter than reserve_s")
    if "critical_s" not in top and {limits.critical_lead_s, limits.critical_early_s} != {None}:
        raise EbbError("limits on the critical alarm need critical_s, above the first [table]")
    faults = tuple(_fault(table, k) for k, table in enumerate(top.pop("fault", []), 1))
    if top.get("cell", "fit") not in (names := ("fit", "generic", *presets())):
        if not (top["cell"].endswith(".json") or (path.parent / top["cell"]).is_file()):
            _refuse_name("cell", top["cell"], (*names, "FILE.json"))
        top["cell"] = str(path.parent / top["cell"])
    source: Simulation | Measurement
    if "log" in top:
        if extra := top.keys() & {"pack", "load", "sensor", "before"}:
            raise EbbError(f"a scenario with a [log] has no [{min(extra)}]")
        load = _checked(top.pop("log"), _LOG, "log", "path")
        planned = load.pop("planned", False)
        source = Measurement(path.parent / load.pop("path"), **load)
    else:
        load = _checked(top.pop("load", {}), _LOAD, "load")
        planned = load.get("planned", False)
        source = Simulation(
            plant.Pack(**_checked(top.pop("pack", {}), _PACK, "pack")),
            _duty(load, top["seed"]),
            plant.Sensor(**_checked(top.pop("sensor", {}), _SENSOR, "sensor")),
            tuple(_stage(table, k) for k, table in enumerate(top.pop("before", []), 1)),
        )
        if planned and source.before:
            raise EbbError("a planned load starts at time 0, so nothing can come before it")
    return Scenario(path.stem, source, limits, faults, planned, **top)


def shipped() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def locate(name: str) -> Path:
    """A scenario's file, from its path or the name of a shipped one."""
    if Path(name).is_file() or Path(name).suffix or "/" in name:
        return Path(name)
    if name not in shipped():
        _refuse_name("the scenario", name, shipped())
    return SHIPPED / f"{name}.toml"


def load_scenario(name: str, seed: int | None = None) -> Scenario:
    path = locate(name)
    text = read_text(path)
    try:
        return _build(tomllib.loads(text), path, seed)
    except RecursionError:
        raise EbbError(f"{path}: lists are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        # Escapes make a curly quote or a no-break space visible.
        place = re.search(r"line (\d+)", str(error))
        line = ": " + ascii(text.split("\n")[int(place[1]) - 1][:80]) if place else ""
        raise EbbError(f"{path}: not TOML. {error}{line}") from None
    except ValueError as error:
        raise EbbError(f"{path}: {error}") from None
