"""Predict from a serial port, an autopilot or a Linux sensor, until stopped.

Predictions go to standard output, events and faults to standard error. See docs/deploy.md.

examples:
  ebb run --port /dev/ttyUSB0 --cell pack.json --reserve 5m
  ebb run --port hwmon:ina226 --cell pack.json --format jsonl --console pty:/tmp/ebb
  ebb run --port /dev/serial0 --protocol mavlink --cell pack.json --reserve 3m
  ebb run --settings /etc/ebb/ebb.conf
"""

import argparse

from ebb.commands import vehicle
from ebb.commands.help import Parser, advanced
from ebb.commands.mqtt import add_mqtt_options
from ebb.commands.nut import add_nut_options
from ebb.commands.pipeline_options import add_pipeline_options
from ebb.commands.settings import Settings, add_settings_option
from ebb.commands.values import OHMS, count, duration, number
from ebb.commands.web import add_history_option, add_web_options
from ebb.loop.scheduler import SLICE_STEPS
from ebb.sources.stream import PROTOCOLS
from ebb.table import SIGNS


def _size_bytes(text: str) -> int:
    number = text.upper().rstrip("B").rstrip()
    scale = {"K": 10**3, "M": 10**6, "G": 10**9}.get(number[-1:], 1)
    try:
        return int(float(number[:-1] if scale > 1 else number) * scale)
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"'{text}' is not a size such as 500kB or 100MB") from None


def _add_source_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the source").add_argument
    add(
        "--port",
        metavar="DEV",
        help="a serial device, a pyserial URL, hwmon:NAME, power_supply:NAME, a sensor's folder "
        "under /sys, nut:UPS@HOST, ros:TOPIC, udp:HOST:PORT to listen for MAVLink, or - for "
        "standard input",
    )
    add("--baud", type=count, help="(default: the protocol's usual rate, else 115200)")
    add(
        "--protocol",
        choices=(*PROTOCOLS, *vehicle.BAUDS),
        help="(default: auto, which tells csv, ebb and vedirect from the data)",
    )

    add = advanced(parser.add_argument_group("reading the source")).add_argument
    add("--columns", metavar="NAMES", help="for CSV with no header, such as time,current,voltage")
    add(
        "--current-sign",
        choices=["auto", *SIGNS],
        help="the sign that the source gives a discharge (default: the protocol's own; for plain "
        "CSV, decided from the data)",
    )
    add(
        "--period",
        type=duration,
        metavar="TIME",
        help="between readings of a sensor or a BMS (default: 1s), or an autopilot (default: 0.2s)",
    )
    add(
        "--shunt",
        type=number(OHMS, 1e-6, 1000),
        metavar="OHMS",
        help="the shunt, if hwmon assumes another",
    )
    add("--wait", action="store_true", help="keep trying a port that will not open at the start")
    add("--once", action="store_true", help="exit when the port closes, instead of reopening it")


def _add_service_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("commands to run, without a shell").add_argument
    add("--on-reserve", metavar="COMMAND", help="to run when the alarm becomes reserve")
    add("--on-critical", metavar="COMMAND", help="to run when it becomes critical")
    advanced(add("--on-empty", metavar="COMMAND", help="to run when it becomes empty"))
    advanced(add("--on-clear", metavar="COMMAND", help="to run when it falls"))
    advanced(add("--on-supply-lost", metavar="COMMAND", help="to run when the pack takes the load"))
    advanced(add("--on-supply-back", metavar="COMMAND", help="to run when it charges again"))

    add = parser.add_argument_group("other ports and files").add_argument
    add("--console", metavar="DEV", help="serve the console on a port, or on pty:PATH")
    add("--mavlink", metavar="DEV", help="send MAVLink to a port, or to udp:HOST:PORT")
    add("--record", metavar="FILE", help="record the samples, for `ebb replay`")

    add = advanced(parser.add_argument_group("their details")).add_argument
    add("--console-baud", type=count, metavar="BAUD", help="(default: 115200)")
    add("--mavlink-baud", type=count, metavar="BAUD", help="(default: 57600)")
    add("--record-limit", type=_size_bytes, metavar="SIZE", help="in all (default: 100MB)")
    add("--save-every", type=duration, metavar="TIME", help="for --state (default: 10m)")

    add = advanced(parser.add_argument_group("the time budget")).add_argument
    add("--slice", type=count, metavar="STEPS", help=f"for one cycle (default: {SLICE_STEPS})")
    add("--deadline", type=duration, metavar="TIME", help="for a prediction (default: --every)")
    add(
        "--silence",
        type=duration,
        metavar="TIME",
        help="with no sample, until the answer is stale (default: 5s, or three sample periods)",
    )


def configure(parser: Parser) -> None:
    parser.usage = "%(prog)s --port DEV --cell CELL [options]"
    add_settings_option(parser)
    _add_source_options(parser)
    add_pipeline_options(parser)
    _add_service_options(parser)
    vehicle.add_options(parser)
    add_mqtt_options(parser)
    add_nut_options(parser)
    add_web_options(parser)
    add_history_option(parser)


def run(args: argparse.Namespace) -> int:
    from ebb.commands.service import serve

    return serve(Settings(args))
