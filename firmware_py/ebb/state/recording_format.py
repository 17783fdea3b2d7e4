"""The rows of a recording: Battery Data Format CSV, with one more column for exact replay.

That column holds entries of `name value`, which take effect before their row's sample. Names
with an @ belong to the format; the others are the pipeline's changes, with a value in JSON:

    load, limits, every     a setting changed
    charge, reported        the charge was set by hand, or taken from a shunt or a BMS
    new_pack, duty          the pack's name or null; whether the vehicle is working or idle
    skip, overtake          a prediction was skipped; a sample went in before one was done
    coast                   the alarm rose during a silence
    date                    of the row's sample, in UTC; later ones follow by their own times
"""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.common.interfaces import Sample

KIND, VERSION = "ebb-recording", 2
HEADER = (
    "Test Time / s,Voltage / V,Current / A,Surface Temperature / degC,Min Cell Voltage / V,"
    "Ebb Changes\n"
)
COMMAS = HEADER.count(",")
VERSION_1_MARK = "# Ebb recording\n"

OPEN = "@recording"  # with the version: a stretch begins
CHECKPOINT = "@checkpoint"  # with a piece of the sealed checkpoint
START = "@start"  # the checkpoint takes effect
OFFSET = "@offset_ms"  # the time as written less the source's, from here on
REPEAT = "@repeat"  # the row only carries entries; its readings are those of a neighbour
TORN = "@torn"  # ends a row whose writing was cut short
DATE = "date"
CELL_CHARACTERS = 8000

# A cell has neither comma nor quote, so that a row cut short cannot swallow the rows after it.
_SWAPS = (("%", "%25"), ("|", "%7C"), (";", "%3B"), ("'", "%27"), (",", ";"), ('"', "'"))


def entry(name: str, value: str = "") -> str:
    for plain, swapped in _SWAPS:
        value = value.replace(plain, swapped)
    return name + " " + value if value else name


def entries_of(cell: str) -> "list[tuple[str, str]]":
    """The names and values in a row's last cell."""
    found = []
    for text in cell.split("|") if cell else ():
        name, _, value = text.partition(" ")
        for plain, swapped in reversed(_SWAPS):
            value = value.replace(swapped, plain)
        found.append((name, value))
    return found


def rows(readings: str, entries: "list[str]", is_sample: bool = True) -> str:
    """The row of these readings and entries, after as many repeats as the entries need."""
    cells = [""]
    for text in entries:
        if cells[-1] and len(cells[-1]) + len(text) > CELL_CHARACTERS:
            cells.append("")
        cells[-1] += "|" + text if cells[-1] else text
    repeats = len(cells) - is_sample
    marked = [REPEAT + "|" + cell for cell in cells[:repeats]] + cells[repeats:]
    return "".join(["%s,%s\n" % (readings, cell) for cell in marked])


def values_of(sample: "Sample") -> str:
    """A sample's cells after the time. Charging is positive, and unknown is empty."""
    current_a = None if sample[2] is None else 0.0 - sample[2]
    return ",".join([_exact(value) for value in (sample[1], current_a, sample[3], sample[4])])


def _exact(value: "float | None") -> str:
    """Short text that reads back as the same binary32."""
    if value is None or not -3e38 < value < 3e38:
        return "" if value is None or value != value else "inf" if value > 0 else "-inf"
    bits = struct.pack("<f", value)
    text = "%.7g" % value
    if struct.pack("<f", float(text)) == bits:
        return text
    return "%.9g" % struct.unpack("<f", bits)[0]


def last_time_ms(tail: bytes) -> "int | None":
    """The time of the last whole row in the end of a file."""
    for line in reversed(tail.split(b"\n")[1:-1]):
        whole, _, fraction = line.split(b",")[0].partition(b".")
        if len(fraction) == 3 and (whole[whole[:1] == b"-" :] + fraction).isdigit():
            return int(whole.decode() + fraction.decode())
    return None


def mending(tail: bytes, size: int) -> bytes:
    """What a file of `size` bytes that ends in `tail` needs before it can take another row."""
    if size < len(HEADER):
        return HEADER.encode()[size:]
    _, newline, torn = tail.rpartition(b"\n")
    if not torn:
        return b""
    missing = COMMAS - torn.count(b",") if newline else 0
    return b"," * missing + ("|%s\n" % TORN).encode()
