"""Headers that vehicles write, whose many voltages and currents no general rule can tell apart."""

from ebb.table.columns import Column

# In order of preference. Cels is the sum of a balance-lead sensor's cells.
_RADIO_PACKS = ("vfas(v)", "cels(v)", "vbat(v)", "batt(v)", "bat1(v)", "volt(v)", "escv(v)")
_RADIO_CURRENTS = ("curr(a)", "curr(ma)", "esca(a)")
_CROSSFIRE = ("1rss(db)", "rqly(%)", "capa(mah)")


class Known:
    """A header of a known source. Each role has the headings that may hold it, best first."""

    def __init__(self, source: str, roles: "dict[str, tuple[str, ...]]", refusal: str) -> None:
        self.source, self._roles, self.refusal = source, roles, refusal

    def columns(self, names: "list[str]") -> "dict[str, Column]":
        keys, found = _keys(names), {}
        for role, choices in self._roles.items():
            for choice in choices:
                key, _, unit = choice.partition(":")
                if key in keys and role not in found:
                    found[role] = Column(keys.index(key), names[keys.index(key)], unit)
        return found


def _keys(names: "list[str]") -> "list[str]":
    """The headings without their case and blanks, or the fields that VESC Express adds."""
    return [name.split(":")[0].lower().replace(" ", "") for name in names]


def known(names: "list[str]") -> "Known | None":
    keys = _keys(names)
    if "ms_today" in keys and "input_voltage" in keys:
        roles: dict[str, tuple[str, ...]] = {
            "time": ("ms_today:ms",),
            "voltage": ("input_voltage:V",),
            "current": ("current_in:A",),
            "total_current": ("current_in_setup:A",),
            "controllers": ("num_vescs",),
        }
        return Known("VESC Tool", roles, "")
    if "t_day" in keys and names[keys.index("t_day")].count(":") > 2:
        roles = {
            "time": ("t_day:s",),
            "voltage": ("v_in:V", "inputvoltage:V"),
            "current": ("setup_curr_battery:A", "curr_battery:A", "currentin:A"),
        }
        return Known("VESC Tool", roles, "this VESC log has no input voltage")
    if "txbat(v)" in keys and "time" in keys:
        return _radio(keys)
    if "loopiteration" in keys:
        roles = {
            "time": ("time(us):us", "time(ms):ms", "time(s):s"),
            "voltage": ("vbatlatest(v):V", "vbat(v):V"),
            "current": ("amperagelatest(a):A", "amperage(a):A"),
        }
        refusal = (
            "this blackbox export has no battery voltage in volts; make it with blackbox_decode"
        )
        return Known("blackbox_decode", roles, refusal)
    return None


def _radio(keys: "list[str]") -> Known:
    """With Crossfire and ExpressLRS, RxBt is the pack. With others it is the receiver's supply."""
    packs = _RADIO_PACKS + ("rxbt(v)",) * any(key in keys for key in _CROSSFIRE)
    refusal = "this EdgeTX log has no sensor on the pack: TxBat is the radio's own battery"
    if "rxbt(v)" in keys:
        refusal += ", and RxBt the receiver's. If that is the pack, use --columns 'voltage=RxBt(V)'"
    roles = {
        "date": ("date",),
        "time": ("time" if "date" in keys else "time:cs",),  # a radio with no calendar counts ticks
        "voltage": tuple([pack + ":V" for pack in packs]),
        "current": tuple([key + (":mA" if "(ma)" in key else ":A") for key in _RADIO_CURRENTS]),
    }
    return Known("EdgeTX", roles, refusal)
