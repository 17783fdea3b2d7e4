"""Headers that vehicles write, whose many voltages and currents no general rule can tell apart."""

from dataclasses import dataclass

from ebb.table.columns import Column

# In order of preference. Cels is the sum of a balance-lead sensor's cells.
_RADIO_PACKS = ("vfasv", "celsv", "vbatv", "battv", "bat1v", "voltv", "escvv")
_RADIO_CURRENTS = ("curra:A", "currma:mA", "escaa:A")
_CROSSFIRE = ("1rssdb", "rqly", "capamah")


@dataclass(frozen=True)
class Known:
    """A header of a known source. Each role has the headings that may hold it, best first."""

    source: str
    roles: dict[str, tuple[str, ...]]
    refusal: str

    def columns(self, names: list[str]) -> dict[str, Column]:
        keys, found = _keys(names), {}
        for role, choices in self.roles.items():
            for choice in choices:
                key, _, unit = choice.partition(":")
                if key in keys and role not in found:
                    found[role] = Column(keys.index(key), names[keys.index(key)], unit)
        return found


def _keys(names: list[str]) -> list[str]:
    """The headings' letters and digits, without the fields that VESC Express adds."""
    return [
        "".join([c for c in name[:40].split(":")[0].lower() if "a" <= c <= "z" or "0" <= c <= "9"])
        for name in names
    ]


def known(names: list[str]) -> Known | None:
    keys = _keys(names)
    if "mstoday" in keys and "inputvoltage" in keys:
        roles: dict[str, tuple[str, ...]] = {
            "time": ("mstoday:ms",),
            "voltage": ("inputvoltage:V",),
            "current": ("currentin:A",),
            "total_current": ("currentinsetup:A",),
            "controllers": ("numvescs",),
        }
        return Known("VESC Tool", roles, "")
    if "tday" in keys and names[keys.index("tday")].count(":") > 2:
        roles = {
            "time": ("tday:s",),
            "voltage": ("vin:V", "inputvoltage:V"),
            "current": ("setupcurrbattery:A", "currbattery:A", "currentin:A"),
        }
        return Known("VESC Tool", roles, "this VESC log has no input voltage")
    if "txbatv" in keys and "time" in keys:
        return _radio(keys)
    if "loopiteration" in keys:
        roles = {
            "time": ("timeus:us", "timems:ms", "times:s"),
            "voltage": ("vbatlatestv:V", "vbatv:V"),
            "current": ("amperagelatesta:A", "amperagea:A"),
        }
        refusal = (
            "this blackbox export has no battery voltage in volts; make it with blackbox_decode"
        )
        return Known("blackbox_decode", roles, refusal)
    return None


def _radio(keys: list[str]) -> Known:
    """With Crossfire and ExpressLRS, RxBt is the pack. With others it is the receiver's supply."""
    packs = _RADIO_PACKS + ("rxbtv",) * any(key in keys for key in _CROSSFIRE)
    refusal = "this EdgeTX log has no sensor on the pack: TxBat is the radio's own battery"
    if "rxbtv" in keys:
        refusal += ", and RxBt the receiver's. If that is the pack, use --columns 'voltage=RxBt(V)'"
    roles = {
        "date": ("date",),
        "time": ("time" if "date" in keys else "time:cs",),  # a radio with no calendar counts ticks
        "voltage": tuple([pack + ":V" for pack in packs]),
        "current": _RADIO_CURRENTS,
    }
    return Known("EdgeTX", roles, refusal)
