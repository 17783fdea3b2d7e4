"""Which column is which, from names and units."""

from ebb.common.text import printable

ROLES = ("time", "voltage", "current", "temperature", "min_cell", "power", "state", "date")


def _table(*groups: "tuple[str, str]") -> "dict[str, str]":
    return {word: unit for unit, words in groups for word in words.split()}


_AMPS = _table(
    ("A", "a amp amps ampere amperes"),
    ("mA", "ma mamp mamps milliamp milliamps milliampere"),
    ("uA", "ua microamps"),
)
_VOLTS = _table(("V", "v volt volts vdc"), ("mV", "mv millivolt millivolts mvolts"), ("uV", "uv"))
SPELLINGS = {
    "time": _table(
        ("s", "s sec secs second seconds ssxxx"),
        ("ms", "ms msec millis millisecond milliseconds"),
        ("us", "us usec micros microsecond microseconds"),
        ("ns", "ns nanoseconds"),
        ("min", "m min mins minute minutes"),
        ("h", "h hr hrs hour hours"),
        ("d", "d day days"),
    ),
    "voltage": _VOLTS,
    "min_cell": _VOLTS,
    "current": _AMPS,
    "charging": _AMPS,
    "power": _table(("W", "w watt watts"), ("mW", "mw milliwatts"), ("kW", "kw")),
    "temperature": _table(
        ("degC", "c degc celsius oc gradc"), ("degF", "f degf fahrenheit"), ("K", "k kelvin")
    ),
}
MILLISECONDS = {"ns": 1e-6, "us": 1e-3, "ms": 1, "s": 1000, "min": 60000, "h": 3600000}
MILLISECONDS["d"], MILLISECONDS["cs"] = 86400000, 10
# What to divide a reading by. Dividing, unlike multiplying by 0.001, turns 3700 mV into 3.7 V.
DIVISORS = {
    "mV": 1e3,
    "uV": 1e6,
    "mA": 1e3,
    "uA": 1e6,
    "mW": 1e3,
    "uW": 1e6,
    "kW": 1e-3,
    "degF": 1.8,
}
ZEROS = {"degF": 32.0, "K": 273.15}

# A name is a noun with qualifiers. Nouns stand longest first, since the first that fits is taken.
_NOUNS = {
    "time": "timestamp duration elapsed runtime uptime tiempo temps tempo epoch clock time zeit "
    "test tijd unix 时间 ts t",
    "voltage": "potential spannung tensione voltage voltaje tension volts volt 电压 "
    "ecell ewe vol e u v",
    "current": "stromstrke corriente corrente current courant strom curr amps 电流 cur amp i",
    "temperature": "temperature temperatura temperatur temp 温度 t",
    "power": "leistung power load pwr p",
    "min_cell": "voltage volts volt u v",
}
_PACK = "battery:1 batt:1 bat:1 pack:2 terminal:1 measured:1 meas:1 total:1 main:1 "
_PACK += "calibrated:2 corrected:2 calib:2 cal:2 "
_REMARKS = ("calibrated", "corrected", "calib", "cal", "measured", "filtered", "avg")  # no units
_QUALIFIERS = {
    "time": "cumulative:3 program:3 total:3 test:3 prog:3 elapsed:2 time:2 run:2 总:3 since:0 "
    "start:0 boot:0 log:0 sample:0 relative:-1 rel:-1 stamp:-1 unix:-2 epoch:-2 utc:-2 local:-2 "
    "system:-2 step:-6 state:-6",
    "voltage": _PACK + "cell:-1 bus:-2 load:-3 filtered:-1 avg:-1 dc:0 in:-3 out:-4",
    "current": _PACK + "cell:0 discharge:-1 shunt:-1 load:-2 draw:0 filtered:-1 avg:-1 dc:0 out:-2",
    "temperature": _PACK + "surface:2 cell:2 aux:-2 log:0 mid:1 t:0 ambient:-6 chamber:-6 env:-6 "
    "amb:-6 room:-6",
    "power": _PACK + "discharge:0 load:0 draw:0",
    "min_cell": "minimum:0 lowest:0 min:0 low:0 cell:0",
}
# Words that make a column a setting, a summary or another sensor's reading.
_OTHER = "set limit max min range start end cutoff control target delta diff ref shunt ocv open "
_OTHER += "initial final nominal error peak charge chg rate remain left interval period aux "
_OTHER += "cycle zone solar motor cpu density"
_COUNTDOWNS = "timeto timeuntil timetill timeleft remain deplet toempty tofull togo countdown"
_CELL_NAMES = "cell zelle celda 单体 电芯"
_CELL_LETTERS = ("v", "u", "c", "s", "vc", "volt", "voltage")  # which may also number channels
_NOT_CELL_VOLTAGES = "temp res ohm bal soc curr cap stat flag min max delta diff avg"
_DATES = "date datetime dateandtime dpttime realtime absolutetime datum 绝对时间 日期"
_STATES = "state status md mode steptype stepname command 工步类型 状态"
_BDF_TIME = ("testtime/s", "test_time_second")
_BDF_LOAD = ("current/a", "current_ampere", "power/w", "power_watt")
_PLAIN, _VAGUE, _UNIT_ONLY = 20, 10, 5  # ranks, before qualifiers
CHOSEN = 98  # the rank of a column that the user named
OF_CELLS = 99  # the rank of a column that is worked out from the cells' columns


class Column:
    """One recognised column. `unit` is empty where neither the file nor the user states it."""

    def __init__(self, index: int, name: str, unit: str = "", rank: int = _PLAIN) -> None:
        self.index, self.name, self.unit, self.rank = index, printable(name), unit, rank


def _letters(text: str) -> str:
    if text.isalpha() and max(text) <= "z":
        return text.lower()
    for micro in "µμΜ":
        text = text.replace(micro, "u")
    text = text.replace("℃", "c").replace("℉", "f").lower()
    return "".join([c for c in text if "a" <= c <= "z" or "\u4e00" <= c <= "\u9fff"])


def unit_of(role: str, text: str) -> "str | None":
    """The unit that `text` spells for this role: empty for no text, None for any other unit."""
    if role not in SPELLINGS:
        return None
    text = text.lower().split(" vs")[0]
    word = _letters(text)
    if role == "time" and (":" in text or word in ("hms", "hhmmss", "utc") or "yy" in word):
        return "min" if word in ("hmm", "hhmm", "hmin") else ""
    if role == "temperature":  # the degree sign arrives in every mangled form
        return SPELLINGS[role].get(word, "degC" if word[1:] == "c" else "")
    if any(c > "~" or c == "?" for c in text) and word not in ("ua", "uv", "us"):
        # The micro sign in some other code page, or a unit in another script.
        return SPELLINGS[role].get("u" + word) if text.strip()[-1] == word else None
    if "/" in text or any(c.isdigit() for c in text):
        return None  # a rate, or a scaled unit such as 10 mA
    return SPELLINGS[role].get(word) if word else ""


def split_heading(name: str) -> "tuple[str, str]":
    """Part a heading into its name and the text of its unit."""
    for opening, closing in ("()", "[]", "{}", "（）"):
        start = name.rfind(opening)
        if start >= 0:
            unit, _, rest = name[start + 1 :].partition(closing)
            if not unit.strip().isdigit() and _letters(unit) not in _REMARKS:
                return name[:start] + rest, unit
    if _letters(name) != "datetime":
        for mark in ("/", ",", " in ", "#"):
            stem, _, unit = name.lower().partition(mark)
            if _letters(stem) and _letters(unit):
                return stem, unit
    return name, ""


def _qualify(role: str, rest: str) -> "tuple[int, str]":
    """Take the known qualifiers out of `rest`: their sum, and what is left."""
    total = 0
    for entry in _QUALIFIERS[role].split():
        word, weight = entry.split(":")
        if word in rest and (len(word) > 2 or rest.startswith(word)):
            rest, total = rest.replace(word, "", 1), total + int(weight)
    return total, rest


def match(role: str, index: int, name: str, units_cell: str) -> "Column | None":
    stem, unit_text = split_heading(name)
    unit = unit_of(role, units_cell if _letters(units_cell) and not unit_text else unit_text)
    word, spellings = _letters(stem), SPELLINGS[role]
    if "|" in stem or "Δ" in stem:  # a magnitude or a difference
        return None
    if unit is None or (role == "min_cell" and not _is_lowest_cell(word)):
        return None
    if role == "time" and is_countdown(name):
        return None
    if role == "time" and unit and word in ("start", "begin"):
        return Column(index, name, unit, _UNIT_ONLY)
    if word in spellings and not unit_text and (len(word) > 1 or word in "sa"):
        return Column(index, name, unit or spellings[word], _PLAIN - 1)
    vague = None
    for noun in _NOUNS[role].split():
        if noun not in word or (noun == "test" and not unit):
            continue
        weight, rest = _qualify(role, word.replace(noun, "", 1))
        if not rest or (rest in spellings and word.endswith(rest) and rest != "d"):
            if rest and len(word) == 2 and not any(c in stem for c in "_ -."):
                continue  # "ES" and "IA" are codes; "t_s" and "I_A" are quantities
            rank = _PLAIN + weight + (3 if noun in ("test", "elapsed") else 0)
            rank -= "<" in stem or any(c.isdigit() for c in stem)  # a mean, or one of several
            return Column(index, name, unit or spellings.get(rest, ""), rank)
        if len(noun) > 3 and not (role == "time" and "temp" in noun) and vague is None:
            vague = Column(index, name, unit, _VAGUE + min(weight, 0))
    if any(other in word for other in _OTHER.split()):
        return None
    last = stem.replace("_", " ").replace("-", " ").replace(".", " ").split()[1:][-1:]
    unit = unit or (spellings.get(_letters(last[0]), "") if last else "")
    if vague:
        vague.unit = unit
        counts = any(other in word for other in ("index", "step", "hr", "hour", "count"))
        return None if counts and not unit else vague
    sure = unit and (unit_text or units_cell or role in ("voltage", "current"))
    if role == "temperature":  # a bare C may be coulombs or a C-rate
        sure = sure and unit == "degC" and (unit_text or units_cell).lower() not in ("c", "[c]")
    if not sure or word in ("dt", "dv", "di", "du"):
        return None
    return Column(index, name, unit, _UNIT_ONLY)


def is_countdown(name: str) -> bool:
    """Whether a heading is a time left, such as "Time to Depletion", and so no clock."""
    word = _letters(name).replace("total", "").replace("today", "")
    return any(mark in word for mark in _COUNTDOWNS.split())


def is_plain(column: Column) -> bool:
    """Whether a column's name says what it holds, and more than its unit does."""
    return column.rank > _VAGUE


def names_a_cell(column: Column) -> bool:
    return any(noun in column.name.lower() for noun in _CELL_NAMES.split())


def names_a_current(name: str) -> bool:
    """Whether a heading is plainly the current's, whatever its unit."""
    column = match("current", 0, split_heading(name)[0], "")
    return bool(column and is_plain(column))


def cell_columns(names: "list[str]", units: "list[str]") -> "list[Column]":
    """The largest family of numbered cells, such as `Cell 1 (V)`, `bms_vcell_2` or `V3`."""
    families: dict[str, dict[int, Column]] = {}
    for index, name in enumerate(names):
        digits = "".join([c if "0" <= c <= "9" else " " for c in name[:80]]).split()
        if not digits:
            continue
        stem, unit_text = split_heading(name[:80])
        word = _letters(stem)
        unit = unit_of("voltage", unit_text or "".join(units[index : index + 1]))
        column = Column(index, name, unit or ("mV" if word.endswith("mv") else ""))
        is_cell = names_a_cell(column) and not any(w in word for w in _NOT_CELL_VOLTAGES.split())
        if unit is not None and (is_cell or word in _CELL_LETTERS):
            families.setdefault(word, {}).setdefault(int(digits[-1]), column)
    best: list[Column] = []
    for word, family in sorted(families.items()):
        least = 3 if word in _CELL_LETTERS else 2
        if len(family) >= max(least, len(best) + ("v" not in word)):
            best = [family[number] for number in sorted(family)]
    return best


def _is_lowest_cell(word: str) -> bool:
    return "cell" in word and ("min" in word or "low" in word)


def _candidates(role: str, names: "list[str]", units: "list[str]") -> "list[Column]":
    found = []
    for index, name in enumerate(names):
        if role in ("date", "state"):
            words = (_DATES if role == "date" else _STATES).split()
            word = _letters(split_heading(name)[0])
            column = Column(index, name, "", words.index(word)) if word in words else None
        elif role == "min_cell" and _letters(split_heading(name)[0]) in ("mincell", "cellmin"):
            column = Column(index, name, unit_of(role, split_heading(name)[1]) or "")
        else:
            column = match(role, index, name[:80], units[index] if index < len(units) else "")
        if column:
            found.append(column)
    return sorted(found, key=lambda c: (role == "time" and c.name == "T", -c.rank, c.index))


def may_be_temperature(time: Column) -> bool:
    """Whether the heading that was taken for the time's could as well be a temperature's."""
    return time.name in ("T", "t") and not time.unit and time.rank != CHOSEN


def _same_reading(one: Column, other: Column) -> bool:
    # With two electrodes, BioLogic's Ewe is the cell's voltage.
    pair = sorted([_letters(split_heading(column.name)[0]) for column in (one, other)])
    return one.name == other.name or pair == ["ecell", "ewe"]


def recognise(
    names: "list[str]", units: "list[str]", chosen: "dict[str, Column]"
) -> "tuple[dict[str, Column], str]":
    """The columns of a header by role, beyond those already `chosen`, and any doubt about them."""
    columns, doubt = dict(chosen), ""
    cells = cell_columns(names, units)
    for role in ("date", "min_cell", "time", "voltage", "current", "temperature", "power", "state"):
        taken = [column.index for column in cells + list(columns.values())]
        found = [c for c in _candidates(role, names, units) if c.index not in taken]
        if role in columns or not found:
            continue
        columns[role] = best = found[0]
        rivals = [c for c in found[1:] if c.rank == best.rank and c.unit == best.unit]
        if role == "voltage" and cells and rivals and not is_plain(best):
            del columns[role]
        elif role in ("voltage", "current") and rivals and not _same_reading(best, rivals[0]):
            doubt = (
                f"both '{best.name}' and '{rivals[0].name}' could be the {role}; "
                f"choose with --columns '{role}={best.name}'"
            )
    if cells and "voltage" not in columns:
        columns["voltage"] = Column(cells[0].index, cells[0].name, rank=OF_CELLS)
    time = columns.get("time")
    if "date" in columns and "time" not in chosen and (not time or time.rank < _PLAIN - 3):
        columns["time"] = columns.pop("date")
    if "current" in columns:
        columns.pop("power", None)
        # Some testers give each direction a column of its own.
        partner = columns["current"].name.lower().replace("discharg", "charg")
        for index, name in enumerate(names):
            if name.lower() == partner and index != columns["current"].index:
                columns["charging"] = Column(index, name, columns["current"].unit)
    return columns, doubt


def is_units_row(cells: "list[str]") -> bool:
    """Whether these cells hold units and little else."""
    words = [word for word in map(_letters, cells) if word]
    known = [w for w in words if any(w in spellings for spellings in SPELLINGS.values())]
    return len(known) >= 2 or (len(known) == 1 and len(words) <= 2)


def is_bdf(names: "list[str]", load: Column) -> bool:
    """Whether the header is Battery Data Format's, in which a positive current charges."""
    squeezed = [name.lower().replace(" ", "") for name in names]
    return (
        load.index < len(names)
        and squeezed[load.index] in _BDF_LOAD
        and any(name in _BDF_TIME for name in squeezed)
    )
