"""The flags of `ebb run` for Network UPS Tools, and the parts that they describe."""

import argparse
from contextlib import ExitStack
from typing import TYPE_CHECKING

from ebb.commands.help import advanced
from ebb.commands.values import SHARE, WATTS, number
from ebb.errors import EbbError
from ebb.events import Events
from ebb.loop.scheduler import Loop
from ebb.loop.supply import Supply

if TYPE_CHECKING:
    from ebb.linux.nut_client import NutSource

_SOURCE_FORM = "--port takes a UPS as nut:UPS@HOST or nut:UPS@HOST:PORT"
_SERVER_FORM = "--nut takes a port such as 3493, or HOST:PORT with an address of this computer"
_LONGEST_PERIOD_S = 30  # upsd drops a client that is quiet for a minute


def add_nut_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("Network UPS Tools").add_argument
    add("--nut", metavar="[HOST:]PORT", help="answer as a UPS; on loopback if no HOST is given")
    add = advanced(parser.add_argument_group("reading a UPS")).add_argument
    about = "its output at 100%% load, if it does not say"
    add("--ups-watts", type=number(WATTS, 1, 1e7), metavar="WATTS", help=about)
    about = "of its inverter (default: 0.85)"
    add("--ups-efficiency", type=number(SHARE, 0.3, 1), metavar="SHARE", help=about)


def _address(text: str, usual_port: int | None, form: str) -> tuple[str, int]:
    from urllib.parse import urlsplit

    try:
        parts = urlsplit("//" + text)
        port = usual_port if parts.port is None else parts.port
        if not parts.hostname or not port or parts.netloc != text or "@" in text:
            raise ValueError
        parts.hostname.encode("idna")
    except ValueError:
        raise EbbError(form) from None
    return parts.hostname, port


def open_ups(args: argparse.Namespace, events: Events, stack: ExitStack) -> "NutSource":
    """The source that `--port nut:UPS@HOST` names. `stack` closes it."""
    from ebb.linux.nut_client import PERIOD_S, NutSource
    from ebb.linux.nut_protocol import NAME, PORT
    from ebb.sources.ups import EFFICIENCY, Ups

    name, _, place = args.port.removeprefix("nut:").partition("@")
    if not NAME.fullmatch(name):
        raise EbbError(_SOURCE_FORM)
    address = _address(place, PORT, _SOURCE_FORM)
    efficiency = args.ups_efficiency or EFFICIENCY
    period_s = args.period or PERIOD_S
    if period_s > _LONGEST_PERIOD_S:
        raise EbbError(f"--period is at most {_LONGEST_PERIOD_S}s for a UPS")
    source = NutSource(name, address, Ups(args.ups_watts, efficiency), events, period_s, args.wait)
    stack.callback(source.close)
    return source


def add_nut(args: argparse.Namespace, loop: Loop, supply: Supply, stack: ExitStack) -> None:
    """Have `loop` answer as a UPS, if the flags ask for that. `stack` closes the server."""
    if (args.ups_watts, args.ups_efficiency) != (None, None) and not args.port.startswith("nut:"):
        raise EbbError("--ups-watts and --ups-efficiency are for --port nut:UPS@HOST")
    if args.nut is None:
        return
    from ebb.linux.nut_server import NutServer
    from ebb.outputs.ups import UpsOutput

    if (args.critical, args.critical_soc) == (None, None):
        raise EbbError("--nut needs --critical, such as 5m or 20%, at which its clients shut down")
    place = f"127.0.0.1:{args.nut}" if args.nut.isdecimal() else args.nut
    server = NutServer(*_address(place, None, _SERVER_FORM))
    stack.callback(server.close)
    output = UpsOutput(server, loop, supply)
    loop.tasks.append(output)

    def stand_down(error_kind: object, *_: object) -> None:
        if error_kind is None and not loop.ended:  # it was asked to stop
            output.stand_down(loop)

    stack.push(stand_down)
