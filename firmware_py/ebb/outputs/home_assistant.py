"""Home Assistant's MQTT discovery: the messages that make a sensor of each output field."""

from ebb import __version__

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_TITLES = {
    "soc": "State of charge",
    "level": "Level",
    "rul_p05_s": "Time left at least",
    "rul_p50_s": "Time left",
    "rul_p95_s": "Time left at most",
    "rul_mean_s": "Time left mean",
    "rul_sd_s": "Time left deviation",
    "soh": "Health",
    "remaining_wh": "Energy left",
    "ready_p05_s": "Ready for at least",
    "time_to_full_s": "Time to full",
    "energy_in_wh": "Energy charged",
    "energy_out_wh": "Energy discharged",
}
# By the ending of a field's name: its device class, its unit and the decimals to show.
_UNITS = {
    "s": ("duration", "s", 0),
    "v": ("voltage", "V", 2),
    "a": ("current", "A", 2),
    "w": ("power", "W", 1),
    "wh": ("energy_storage", "Wh", 1),
    "c": ("temperature", "°C", 1),
    "ratio": (None, None, 2),
}
_SHARES = ("soc", "level", "soh")
_TOTALS = ("energy_in_wh", "energy_out_wh")
_LISTS = ("warnings",)
_FOR_EXPERTS = ("rul_mean_s", "rul_sd_s", "resistance_ratio")


def _template(field: str, shown: str) -> str:
    """Home Assistant takes the text None, which is how a null is rendered, for unknown."""
    return "{% set x = value_json." + field + " %}{{ None if x is none else " + shown + " }}"


def _sensor(field: str) -> "dict[str, Any]":
    stem, _, ending = field.rpartition("_")
    words = (field if ending not in _UNITS or ending == "ratio" else stem).replace("_", " ")
    config: dict[str, Any] = {"name": _TITLES.get(field, words[:1].upper() + words[1:])}
    shown = "x | join(', ') or 'none'" if field in _LISTS else "x"
    measure = _UNITS.get(ending)
    if field in _SHARES:
        shown, measure = "(100 * x) | round(1)", (None, "%", 0)
    if measure:
        keys = ("device_class", "unit_of_measurement", "suggested_display_precision")
        config.update({key: value for key, value in zip(keys, measure) if value is not None})
        config["state_class"] = "measurement"
    if field in _TOTALS:  # this class takes the fall to zero at a restart for a new meter
        config.update(device_class="energy", state_class="total_increasing")
    if field in _FOR_EXPERTS:
        config["entity_category"] = "diagnostic"
    config["value_template"] = _template(field, shown)
    return config


def node_id(topic: str) -> str:
    """`topic` in the characters that discovery allows."""
    plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"
    return "".join([c if c in plain else "_" if c == "/" else "%x" % ord(c) for c in topic])


def discovery(
    prefix: str, topic: str, fields: "Sequence[str]", model: str, expire_s: int
) -> "dict[str, dict[str, Any]]":
    """Each entity's configuration, by its topic under `prefix`, for an Ebb that is at `topic`."""
    gauge = "level" if "level" in fields else "soc"
    entities = {("sensor", f): _sensor(f) for f in fields if f not in ("time_s", "level")}
    entities["sensor", "battery"] = dict(_sensor(gauge), name="Battery", device_class="battery")
    entities["binary_sensor", "low"] = {
        "name": "Battery low",
        "device_class": "battery",
        "value_template": _template("alarm", "'OFF' if x == 'none' else 'ON'"),
    }
    node = node_id(topic)
    name = topic[4:] if topic.startswith("ebb/") else topic
    shared = {
        "state_topic": topic + "/state",
        "availability_topic": topic + "/availability",
        "expire_after": expire_s,
        "device": {
            "identifiers": [node],
            "name": "Ebb " + name.replace("/", " "),
            "model": model,
            "sw_version": __version__,
        },
    }
    configs = {}
    for (kind, entity), config in entities.items():
        config.update(shared, unique_id=node + "_" + entity)
        configs["%s/%s/%s/%s/config" % (prefix, kind, node, entity)] = config
    return configs
