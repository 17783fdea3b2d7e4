"""What of a saved state suits the present cell, which need not be the one that it was saved with.

A state holds its whole cell, so no name decides anything. What was measured in the pack's units
carries over for as long as the two cells could describe the same packs.
"""

import struct
from binascii import a2b_base64

from ebb.core.cell import Cell
from ebb.core.ecm import SOC_GRID
from ebb.core.layout import LEARNED, MEMORY
from ebb.core.learned import MIDDLE_ROW, row_ohms
from ebb.core.prognoser import Prognoser
from ebb.errors import EbbError
from ebb.loop.packs import read_packs
from ebb.state.register import Register

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Values = dict[str, Any]

_SAME_SHARE = 1e-4  # a board of single precision writes seven digits
_LABEL_SHARE = 0.05  # of capacity and of the middle voltage, as in the core
_MEASURED_SHARE = 0.1  # a new label this near the learned capacity corrects the old one
_NEAR_OHM_RATIO = 1.5  # beyond it, a learned curve has made up for another resistance
_SURER_SHARE = 0.9  # of the new file's error, below which the learned curve is the better one
_OTHER_CURVE_SD = 0.05  # of capacity, since two curves put empty and full in different places
_FIRST_GENERIC_NAME = "Generic NMC, NCA or LiPo cell"


class Carried:
    """A state's `content`, made over for `prognoser`, which must be new. Raises EbbError with the
    reason if nothing suits.

    `lost` names what does not carry over, and `changes` how the cell differs, or is empty.
    `emptied` says that the count of cycles is among what is lost.
    """

    def __init__(self, content: "Values", prognoser: Prognoser) -> None:
        self.learned: bytes | None = None
        self.packs: list[tuple[str, Values]] = []
        self.pack_name: str | None = None
        self.lost = self.changes = ""
        self.emptied = False
        try:
            self.register = Register(content)
            self.memory: Values = dict(content["memory"])
            self.current_a, self.date_s = float(content["current_a"]), content["date_s"]
            if "cell" in content:
                self._take(content, prognoser)
            else:
                self._take_version_1(content["pack"], prognoser.cell)
        except EbbError:
            raise
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise EbbError("its content is damaged (%s)" % error) from None

    def _take_version_1(self, pack: "list[Any]", cell: Cell) -> None:
        """It has only the cell's name and size. Two presets now share the first generic's name."""
        name, model, series, parallel, size = pack
        same = [model, series, parallel] == [cell.model, cell.series, cell.parallel]
        heir = name == _FIRST_GENERIC_NAME and cell.name.startswith(("Generic NMC", "Generic LiPo"))
        if not (same and abs(size - 1e4 * cell.capacity_ah) <= 1 and (heir or name == cell.name)):
            raise EbbError("it is of another cell or pack size")
        if heir and "NMC" not in cell.name:
            self.memory.update(resistance_ratio=1.0, resistance_sd=1.0, soc=None)
            self.changes, self.lost = "the cell is now '%s'" % cell.name, "the resistance"

    def _take(self, content: "Values", prognoser: Prognoser) -> None:
        old, new = Cell(content["cell"]), prognoser.cell
        _refuse_stranger(old, new)
        self.packs, self.pack_name = read_packs(content["packs"]), content["pack_name"]
        self.changes = _changes(old, new)
        before = _read(content["learned"], old)
        if before is None and content["learned"]:
            self.changes = self.changes or "its learned part is damaged or of a later release"
            self.lost = "all but each pack's health"
            self.emptied = True
        if _alike(_tables(old), _tables(new)):
            self.learned = a2b_base64(content["learned"]) if before else None
        elif before is None:
            raise EbbError("it is of another cell")
        else:
            after = LEARNED.unpack(prognoser.save_learned())
            self._translate(before, after, old, new)
            self.learned = _sealed(after)

    def _translate(self, before: "Values", after: "Values", old: Cell, new: Cell) -> None:
        share = old.parallel / new.parallel  # the core's currents are one cell's
        for key, value in before.items():
            if key.startswith(("offset.", "vehicle.")):
                factor = share if key.endswith("_a") else 1 / share if key.endswith("_ohm") else 1
                after[key] = (
                    [v * factor for v in value] if key.endswith("peak_a") else value * factor
                )
        size = old.capacity_ah / new.capacity_ah
        found = size / before["fleet.drain"], size * before["pack.capacity_ratio"]
        relabelled = abs(size - 1) > _LABEL_SHARE
        if relabelled and min([abs(ratio - 1) for ratio in found]) > _MEASURED_SHARE:
            self.memory, self.packs = _within(after, "pack."), []
            self.register = Register()
            self.memory["soc"] = self.pack_name = None
            self.lost = "all but the sensor's offset and the vehicle's load"
            self.emptied = True
            return
        ohm = None if relabelled else _carry_curve(before, after, old, new)
        if ohm is None:
            self.memory["soc"] = None
            self.lost = "the curve and the resistance" if before["uses"] else ""
        else:
            after["fleet.resistance_ratio"] = _held(before["fleet.resistance_ratio"] * ohm)
            after["fleet.resistance_sd"] = min(before["fleet.resistance_sd"] * ohm, 1.0)
        for key in ("uses", "bounded", "fleet.uses", "fleet.same_chance"):
            after[key] = before[key]
        after["fleet.drain"] = _held(before["fleet.drain"] / size)
        after["fleet.drain_sd"] = _widened(before["fleet.drain_sd"] / size, ohm)
        for memory in [self.memory] + [memory for _, memory in self.packs]:
            if memory["capacity_sd"] < 1:
                memory["capacity_ratio"] = _held(memory["capacity_ratio"] * size)
                memory["capacity_sd"] = _widened(memory["capacity_sd"] * size, ohm)
                memory["resistance_ratio"] = _held(memory["resistance_ratio"] * ohm) if ohm else 1.0
                memory["resistance_sd"] = min(memory["resistance_sd"] * ohm, 1.0) if ohm else 1.0


def uses_in(content: "Values") -> int:
    """How much a state has to lose, whatever its cell."""
    try:
        data = _sound(content.get("learned"))  # every version has the count in its second word
        return int(
            struct.unpack_from("<I", data, 4)[0] if data else content["memory"]["capacity_sd"] < 1
        )
    except (LookupError, TypeError, ValueError):
        return 0


def _held(ratio: float) -> float:
    return min(max(ratio, 0.11), 9.9)


def _widened(sd: float, ohm: "float | None") -> float:
    return float(min((sd**2 + (0 if ohm else _OTHER_CURVE_SD**2)) ** 0.5, 0.99))


def _within(values: "Values", prefix: str) -> "Values":
    return {name: values[prefix + name] for name in MEMORY.members.split()}


def _checksum(data: bytes) -> bytes:
    """As the core's ebb_hash_words."""
    total = 2166136261
    for word in struct.unpack("<%dI" % (len(data) // 4), data):
        total = (total ^ word) * 16777619 & 0xFFFFFFFF
        total = (total << 13 | total >> 19) & 0xFFFFFFFF
    return struct.pack("<I", total)


def _sealed(values: "Values") -> bytes:
    data = LEARNED.pack(values)[:-4]
    return data + _checksum(data)


def _sound(text: "str | None") -> bytes:
    """Stored learning of any version, or nothing if it fails its checksum."""
    data = a2b_base64(text or "")
    return (
        data if len(data) > 8 and len(data) % 4 == 0 and data[-4:] == _checksum(data[:-4]) else b""
    )


def _read(text: "str | None", cell: Cell) -> "Values | None":
    """Only the core knows the layouts of earlier releases, so it brings them up to date."""
    data = _sound(text)
    if data and len(data) != LEARNED.size:
        reader = Prognoser(cell)
        try:
            reader.restore_learned(data)
        except EbbError:
            return None
        data = reader.save_learned()
    return LEARNED.unpack(data) if data else None


def _alike(one: "Any", other: "Any") -> bool:
    if isinstance(one, dict):
        return all(_alike(one[key], other[key]) for key in one)
    if isinstance(one, list):
        return all(_alike(a, b) for a, b in zip(one, other))
    if isinstance(one, str):
        return bool(one == other)
    return bool(abs(one - other) <= _SAME_SHARE * abs(one))


def _tables(cell: Cell) -> "list[Any]":
    """All that learning is relative to. The cut-off is no part of it."""
    data = cell.to_dict()
    return [cell.parallel, cell.capacity_ah, data["uncertainty"], data["parameters"]]


def _middle_v(cell: Cell) -> float:
    return cell.to_dict()["parameters"]["ocv_v"][MIDDLE_ROW] if cell.model == "ecm" else 0.0


def _refuse_stranger(old: Cell, new: Cell) -> None:
    if old.series != new.series:
        raise EbbError("it is of %d cells in series, not %d" % (old.series, new.series))
    if old.model != new.model:
        raise EbbError("it is of the model %s, not %s" % (old.model, new.model))
    if abs(_middle_v(old) - _middle_v(new)) > _LABEL_SHARE * _middle_v(new):
        raise EbbError("it is of another chemistry")


def _changes(old: Cell, new: Cell) -> str:
    changes = []
    if not _alike(old.capacity_ah, new.capacity_ah):
        changes.append("the capacity was %.4g Ah" % old.capacity_ah)
    elif not _alike(_tables(old), _tables(new)):
        renamed = old.name and old.name != new.name
        changes.append(
            "the cell was '%s'" % old.name if renamed else "the cell's tables have changed"
        )
    if not _alike(old.cutoff_v, new.cutoff_v):
        changes.append("the cut-off was %.4g V" % old.cutoff_v)
    return " and ".join(changes)


def _carry_curve(before: "Values", after: "Values", old: Cell, new: Cell) -> "float | None":
    """Keep the learned voltages and ohms, if they are surer than the new file's and were learned
    beside much the same resistance. Returns the old file's resistance over the new one's."""
    if new.model != "ecm" or old.parallel != new.parallel:
        return None
    ratios = [(a + 1e-12) / (b + 1e-12) for a, b in zip(row_ohms(old), row_ohms(new))]
    ohm = ratios[MIDDLE_ROW]
    surer = before["curve.bias_sd_v"] < _SURER_SHARE * after["curve.bias_sd_v"]
    if not (surer and 1 / _NEAR_OHM_RATIO < ohm < _NEAR_OHM_RATIO):
        return None
    for key, value in before.items():
        if key.split(".")[0] in ("curve", "score"):  # the score is of predictions on that curve
            after[key] = value
    shape = before["curve.ohm_ratio"]
    after["curve.ohm_ratio"] = [_held(shape[k] * ratios[k] / ohm) for k in range(len(SOC_GRID))]
    return ohm
