"""A Rigol DP932A on a pseudo-terminal, with a device on one channel.

Its grammar, ranges and replies are those of Rigol's programming guide, and it knows nothing of the
driver. Its delays and noise are round figures.
"""

import math
import random
import re
from dataclasses import dataclass

from ebb_hil.plant import Duty
from ebb_hil.rig.testbed.clock import Clock
from ebb_hil.rig.testbed.emulated import Emulation

_REPLY_S, _JITTER_S = 0.015, 0.01
_SETTLING_S = 0.03  # the output's time constant
_NOISE_V, _NOISE_A = 0.001, 0.001
_PROTECTION_RANGE = 1.1  # of the rating
_SWITCH = {"0": False, "OFF": False, "1": True, "ON": True}


def _grammar(syntax: str) -> re.Pattern[str]:
    """A header as the guide prints it: capitals are the short form, and brackets are optional."""
    pattern = syntax.replace("[", "(?:").replace("]", ")?").replace("<n>", "([123])")
    return re.compile(re.sub("[a-z]+", lambda tail: f"(?:{tail[0].upper()})?", pattern))


_HEADERS = {
    "on": _grammar(":OUTPut[:STATe]"),
    "protected": _grammar(":OUTPut:OVP[:STATe]"),
    "protection_v": _grammar(":OUTPut:OVP:VALue"),
    "level_v": _grammar("[:SOURce[<n>]]:VOLTage[:LEVel][:IMMediate][:AMPLitude]"),
    "limit_a": _grammar("[:SOURce[<n>]]:CURRent[:LEVel][:IMMediate][:AMPLitude]"),
    "measure": _grammar(":MEASure[:SCALar]:ALL[:DC]"),
    "pair": _grammar(":OUTPut:PAIR"),
    "track": _grammar(":OUTPut:TRACk[:STATe]"),
    "timer": _grammar(":TIMEr[:STATe]"),
    "local": _grammar(":SYSTem:LOCal"),
}


@dataclass
class Channel:
    """As the last user left it: at its highest, and unprotected."""

    rating_v: float
    level_v: float
    protection_v: float
    limit_a: float = 3.0
    on: bool = False
    protected: bool = False


class EmulatedSupply(Emulation):
    """The device on `channel` draws `duty`, counted from when it is first powered."""

    def __init__(self, channel: int, duty: Duty, clock: Clock) -> None:
        super().__init__()
        self._channels = [Channel(v, v, _PROTECTION_RANGE * v) for v in (32.0, 32.0, 6.0)]
        self.channel = self._channels[channel - 1]
        self.voltage_v = self.current_a = 0.0  # at the device
        self.refused: list[str] = []
        self._unit, self._steps = duty.unit, duty.steps()
        self._level = self._step_left_s = 0.0
        self._clock, self._time_s = clock, clock.now_s()
        self._noise = random.Random(0)

    def answer(self, line: str) -> str | None:
        if line.partition(" ")[0].endswith("?"):
            self._clock.sleep(_REPLY_S + _JITTER_S * self._noise.random())
        self._advance()
        try:
            return self._obey(line) if line else None
        except (LookupError, ValueError):
            self.refused.append(line)
            return None

    def _advance(self) -> None:
        step_s, self._time_s = self._clock.now_s() - self._time_s, self._clock.now_s()
        channel = self.channel
        if channel.protected and self.voltage_v >= channel.protection_v:
            channel.on = False
        if not channel.on:
            self.voltage_v = self.current_a = 0.0
            return
        self._step_left_s -= step_s
        while self._step_left_s <= 0:
            length_s, self._level = next(self._steps, (math.inf, 0.0))
            self._step_left_s += length_s
        wanted_a = self._level / (1 if self._unit == "A" else max(channel.level_v, 0.1))
        self.current_a = min(max(wanted_a, 0.0), channel.limit_a)
        aim_v = channel.level_v * (self.current_a / wanted_a if wanted_a > channel.limit_a else 1)
        self.voltage_v += (aim_v - self.voltage_v) * (1 - math.exp(-step_s / _SETTLING_S))

    def _obey(self, line: str) -> str | None:
        header, _, rest = line.partition(" ")
        if header == "*IDN?":
            return "RIGOL TECHNOLOGIES,DP932A,EMULATED,0"
        path = ":" + header.removeprefix(":").removesuffix("?")
        matches = {name: m for name, grammar in _HEADERS.items() if (m := grammar.fullmatch(path))}
        name, match = matches.popitem()
        words = [word.strip() for word in rest.split(",")]
        number = words.pop(0)[2:] if words[0].startswith("CH") else [*match.groups(), "1"][0]
        channel = self._channels[int(number or 1) - 1]
        if header.endswith("?"):
            return self._query(name, channel)
        if name in ("on", "protected"):
            setattr(channel, name, _SWITCH[words[0]])
        elif name not in ("timer", "local"):
            rating_v = channel.rating_v
            most = {"level_v": rating_v, "protection_v": _PROTECTION_RANGE * rating_v, "limit_a": 3}
            if not 0 <= float(words[0]) <= most[name]:
                raise ValueError
            setattr(channel, name, float(words[0]))
        return None

    def _query(self, name: str, channel: Channel) -> str:
        if name == "measure":
            is_wired = channel is self.channel
            voltage_v = abs(is_wired * self.voltage_v + self._noise.gauss(0, _NOISE_V))
            current_a = abs(is_wired * self.current_a + self._noise.gauss(0, _NOISE_A))
            return f"{voltage_v:.4f},{current_a:.4f},{voltage_v * current_a:.3f}"
        if name in ("on", "protected"):
            return str(int(getattr(channel, name)))
        if name in vars(channel):
            return f"{getattr(channel, name):.3f}"
        return {"pair": "OFF", "track": "0", "timer": "0"}[name]
