"""A battery's voltage and current, from the variables that Network UPS Tools has for a UPS."""

EFFICIENCY = 0.85
_OWN_SHARE = 0.015  # of its rating, which an inverter draws with no load
_UNKNOWN = float("nan")


def _number(variables: "dict[str, str]", name: str) -> "float | None":
    try:
        value = float(variables[name])
    except (KeyError, ValueError):
        return None
    return value if abs(value) < 1e7 else None


def _voltage_v(variables: "dict[str, str]") -> float:
    voltage_v = _number(variables, "battery.voltage")
    if voltage_v is None:
        raise ValueError("the UPS gives no battery.voltage, and Ebb cannot work without it")
    # Some give the voltage of one cell or block, and their count as battery.packs.
    packs = _number(variables, "battery.packs") or 1
    nominal_v = _number(variables, "battery.voltage.nominal") or voltage_v
    is_part = abs(packs * voltage_v - nominal_v) < abs(voltage_v - nominal_v)
    return packs * voltage_v if is_part else voltage_v


class Ups:
    """`rating_w` is the output at a load of 100%, in place of what the UPS says of itself."""

    def __init__(self, rating_w: "float | None" = None, efficiency: float = EFFICIENCY) -> None:
        self._rating_w, self._efficiency = rating_w, efficiency

    def read(self, variables: "dict[str, str]") -> "tuple[float, float, float | None, None]":
        """(voltage_v, current_a, temperature_c, None). Raises ValueError if there is no reading."""
        flags = variables.get("ups.status", "").split()
        if not any(flag in flags for flag in ("OL", "OB", "OFF", "BYPASS")):
            raise ValueError("ups.status does not say whether the UPS is on battery")
        voltage_v = _voltage_v(variables)
        # Drivers disagree about the sign, and some always give 0. The status settles it.
        given_a, drawn_w = _number(variables, "battery.current"), self._drawn_w(variables)
        if given_a is None and drawn_w is None:
            raise ValueError(
                "the UPS gives no battery.current and no power; if it gives ups.load, state its "
                "rating with --ups-watts"
            )
        if "OB" in flags or "DISCHRG" in flags and ("CAL" in flags or "TEST" in flags):
            current_a = abs(given_a or 0) or (drawn_w or 0) / max(voltage_v, 1.0) or _UNKNOWN
        elif "CHRG" in flags:
            current_a = -abs(given_a or _UNKNOWN)
        else:
            current_a = -abs(given_a or 0.0)
        return voltage_v, current_a, _number(variables, "battery.temperature"), None

    def _drawn_w(self, variables: "dict[str, str]") -> "float | None":
        """What the load would take from the battery. 0 is a load too light for the UPS to see."""
        rating_w = self._rating_w or _number(variables, "ups.realpower.nominal") or 0
        output_w, percent = _number(variables, "ups.realpower"), _number(variables, "ups.load")
        if not output_w and rating_w and percent is not None:
            output_w = rating_w * percent / 100
        if output_w is None:
            return None
        return output_w / self._efficiency + _OWN_SHARE * rating_w if output_w > 0 else 0.0
