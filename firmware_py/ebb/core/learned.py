"""What the core has learned, read from its stored bytes and put in the pack's units."""

import struct

from ebb.core.cell import WORK, WORK_VERSION, Cell, cell_members
from ebb.core.ecm import ECM, SOC_GRID
from ebb.core.fields import Table
from ebb.core.layout import LEARNED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MIDDLE_ROW = SOC_GRID.index(0.52)


def row_ohms(cell: Cell) -> "list[float]":
    """One cell's resistance to a steady load, on each row of the default model's table."""
    table = cell.to_dict()["parameters"]
    return [sum(row) for row in zip(table["series_ohm"], table["fast_ohm"], table["slow_ohm"])]


def middle_ohm(cell: Cell, stored: bytes) -> "float | None":
    """The pack's near half charge, which a resistance ratio multiplies. None for other models."""
    if cell.model != "ecm":
        return None
    ohm: float = row_ohms(cell)[MIDDLE_ROW] * LEARNED.unpack(stored)["curve.ohm_ratio"][MIDDLE_ROW]
    return ohm * cell.series / cell.parallel


def summary(cell: Cell, stored: bytes) -> "dict[str, Any]":
    """docs/python-api.md lists the keys. What has not been seen yet is None."""
    known, parallel = LEARNED.unpack(stored), cell.parallel
    ohm, passes = middle_ohm(cell, stored), known["curve.passes"]
    typical_ah = cell.capacity_ah / known["fleet.drain"]
    own, kind = known["pack.capacity_sd"] < 1, known["fleet.uses"] > 0
    worked = known["vehicle.uses"] > 0
    steps = [SOC_GRID[row] - SOC_GRID[row - 1] for row in range(1, len(passes)) if passes[row]]
    rows = (
        ("uses", True, known["uses"]),
        ("bounded_uses", True, known["bounded"]),
        ("capacity_ah", own, cell.capacity_ah * known["pack.capacity_ratio"]),
        ("capacity_sd_ah", own, cell.capacity_ah * known["pack.capacity_sd"]),
        (
            "resistance_ohm",
            known["pack.resistance_sd"] < 1 and ohm,
            (ohm or 0) * known["pack.resistance_ratio"],
        ),
        ("typical_capacity_ah", kind, typical_ah),
        (
            "typical_capacity_sd_ah",
            kind,
            typical_ah * known["fleet.drain_sd"] / known["fleet.drain"],
        ),
        ("typical_resistance_ohm", kind and ohm, (ohm or 0) * known["fleet.resistance_ratio"]),
        ("curve_seen", True, min(sum(steps), 1.0)),
        ("sensor_offset_a", True, parallel * known["offset.current_a"]),
        ("sensor_offset_sd_a", True, parallel * known["offset.sd_a"]),
        ("working_a", worked, parallel * known["vehicle.mean_a"]),
        ("peak_a", worked, parallel * (known["vehicle.mean_a"] + known["vehicle.peak_a"][0])),
        ("scored_cycles", True, known["score.cycles"]),
        ("bound_held_cycles", True, known["score.held"]),
        ("median_late_share", known["score.cutoffs"], known["score.late_share"]),
    )
    return {name: value if seen else None for name, seen, value in rows}


def cell_from_packed(file: Cell, packed: bytes) -> Cell:
    """`file`, with the values in which the ebb_cell `packed` differs from it."""
    data = file.to_dict()
    data.pop("work", None)
    members = cell_members(data)
    columns = {part.name: part.columns for part in ECM if isinstance(part, Table)}
    for index, (member, code, _) in enumerate(members):
        word = packed[4 * index : 4 * index + 4]
        if word == file.packed[4 * index : 4 * index + 4]:
            continue
        value = float("%.6g" % struct.unpack("<" + code, word)[0])
        path = member.replace("]", "").replace("[", ".").replace(".ecm.", ".").split(".")
        if len(path) == 4:  # parameters, the table, its row and its column
            data[path[0]][columns[path[1]][int(path[3])].name][int(path[2])] = value
        else:
            (data[path[0]] if len(path) == 2 else data)[path[-1]] = value
    work = struct.unpack_from("<%df" % len(WORK), packed, 4 * len(members))
    if work[0] > 0:
        data["version"] = WORK_VERSION
        data["work"] = {field.name: float("%.4g" % work[k]) for k, field in enumerate(WORK)}
    data["name"] = (file.name or "Cell").replace(", as learned", "") + ", as learned"
    return Cell(data)
