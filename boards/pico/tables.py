"""Write presets.h and names.h from the host's own tables, so that the two cannot drift apart.

usage: tables.py FOLDER

It needs only the checkout, not an installed Ebb.
"""

import sys
import zlib
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "firmware_py"))

from ebb.core import results
from ebb.core.cell import Cell, cell_members, presets

_GENERIC = "generic-"
_PRESETS = """\
#include <stdint.h>

#define PRESET_WORDS {words}u
#define PRESET_NAMES "{names}"

/* The words of an ebb_cell before rounding, and the power of the capacity that scales each. */
typedef struct {{
    const char *chemistry;
    uint32_t checksum;
    double words[PRESET_WORDS];
    int8_t size_power[PRESET_WORDS];
}} preset;

static const preset PRESETS[] = {{
{rows}}};
"""


def _words(cell: Cell) -> list[float]:
    return [float(value) for _, _, value in cell_members(cell.to_dict())]


def _row(chemistry: str) -> str:
    cell = Cell.load(_GENERIC + chemistry)
    if (cell.model, cell.series, cell.parallel) != ("ecm", 1, 1):
        sys.exit(f"{_GENERIC}{chemistry} is not one cell of the default model")
    words, doubled = _words(cell), _words(cell.resized(capacity_ah=2 * cell.capacity_ah))
    powers = [{0.5: -1, 1: 0, 2: 1}[b / a] if a else 0 for a, b in zip(words, doubled, strict=True)]
    columns = ", ".join(map(float.hex, words)), ", ".join(map(str, powers))
    return f'{{"{chemistry}", {zlib.crc32(cell.packed)}u, {{{columns[0]}}}, {{{columns[1]}}}}},\n'


def presets_header() -> str:
    names = [name.removeprefix(_GENERIC) for name in presets() if name.startswith(_GENERIC)]
    words = len(_words(Cell.load(_GENERIC + names[0])))
    return _PRESETS.format(words=words, names=", ".join(names), rows="".join(map(_row, names)))


def names_header() -> str:
    lines = []
    for table in ("STATUSES", "WARNINGS", "LEVELS", "REASONS"):
        names = ", ".join(f'"{name or ""}"' for name in getattr(results, table))
        lines.append(f"static const char *const {table}[] = {{{names}}};\n")
    return "".join(lines)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: tables.py FOLDER")
    Path(sys.argv[1], "presets.h").write_text(presets_header())
    Path(sys.argv[1], "names.h").write_text(names_header())
