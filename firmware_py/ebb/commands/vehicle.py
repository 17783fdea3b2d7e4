"""The flags of `ebb run` for autopilots, robots and BMSs, and the parts that they describe."""

import argparse
import re
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from ebb.commands.help import advanced
from ebb.commands.values import duration, whole
from ebb.errors import EbbError
from ebb.loop.home_reserve import HomeReserve, Margin
from ebb.pipeline import Pipeline
from ebb.table import SIGNS

if TYPE_CHECKING:
    from ebb.common.interfaces import Port
    from ebb.loop.scheduler import Task
    from ebb.mavlink.signing import Signer
    from ebb.sources.bms import BmsSource
    from ebb.sources.mavlink import MavlinkSource

BAUDS = {"mavlink": 57600, "jbd": 9600, "daly": 9600}  # of the protocols that Ebb also speaks
_LONGEST_KEY = 1000


class FromHome(Margin):
    """The TIME of `--reserve home+TIME`, in seconds."""

    @classmethod
    def parse(cls, text: str) -> "FromHome":
        word, _, time_text = text.partition("+")
        seconds = duration(time_text) if time_text.strip() else 0
        if word.strip().lower() != "home" or seconds <= 0:
            raise argparse.ArgumentTypeError(
                f"'{text}' needs the time to have in hand on landing, as in home+1m"
            )
        return cls(seconds)

    @classmethod
    def check(cls, args: argparse.Namespace) -> None:
        if isinstance(args.reserve, cls) and getattr(args, "protocol", None) != "mavlink":
            raise EbbError(
                "--reserve home+TIME needs an autopilot's position, so `ebb run --protocol "
                "mavlink`. A recording of such a run replays its reserve when none is given"
            )


def add_options(parser: argparse.ArgumentParser) -> None:
    advanced(parser.add_argument_group("ROS 2; see docs/ros.md")).add_argument(
        "--ros-args",
        nargs=argparse.REMAINDER,
        help="all that follows goes to ROS, such as -r __ns:=/robot -p use_sim_time:=true",
    )
    add = advanced(parser.add_argument_group("MAVLink; see docs/mavlink.md")).add_argument
    add(
        "--battery",
        type=whole(0, 255),
        metavar="N",
        help="which of an autopilot's batteries, or of the Daly boards on a line, to read, counted "
        "from 0 (default: 0, or else the only one)",
    )
    add(
        "--mavlink-system",
        type=whole(1, 255),
        metavar="ID",
        help="the vehicle's system id (default: that of the first autopilot heard, else 1)",
    )
    add(
        "--mavlink-battery-id",
        type=whole(0, 254),
        metavar="ID",
        help="the id of the battery that Ebb sends (default: the lowest that the vehicle leaves)",
    )
    add(
        "--mavlink-battery-status",
        choices=("auto", "always", "never"),
        help="whether to send BATTERY_STATUS. PX4 takes it for its own battery, and may land "
        "(default: auto, which sends it only once another autopilot has been heard)",
    )
    add(
        "--mavlink-key",
        metavar="FILE",
        help="sign messages with the passphrase in this file, or its key of 64 hexadecimal digits",
    )


def settle_protocol(args: argparse.Namespace) -> None:
    """Fill in what the port implies, and refuse flags that would silently do nothing."""
    if args.port.startswith("udp:"):
        if args.protocol not in (None, "auto", "mavlink"):
            raise EbbError(f"--port udp:HOST:PORT carries MAVLink, not --protocol {args.protocol}")
        args.protocol = "mavlink"
    is_ros = args.port.startswith("ros:")
    if is_ros and args.protocol not in (None, "auto"):
        raise EbbError(f"--port ros:TOPIC carries BatteryState, not --protocol {args.protocol}")
    if args.ros_args is not None and not is_ros:
        raise EbbError("--ros-args needs --port ros:TOPIC")
    if args.protocol != "mavlink":
        if args.battery is not None and args.protocol != "daly" and not is_ros:
            raise EbbError("--battery picks one of several, so needs --protocol mavlink or daly")
        if args.mavlink_key is not None and not args.mavlink:
            raise EbbError("--mavlink-key needs --protocol mavlink or --mavlink")
        if args.mavlink == args.port:
            raise EbbError("to read an autopilot and answer it on one port, use --protocol mavlink")
    elif args.mavlink_battery_status == "always" and args.mavlink_battery_id == (args.battery or 0):
        raise EbbError(
            "--mavlink-battery-id must differ from --battery, or Ebb could read back its own answer"
        )


def _signer(args: argparse.Namespace, link_id: int) -> "Signer | None":
    """A passphrase gives its SHA-256, as in MAVProxy. No message repeats what the file holds."""
    if args.mavlink_key is None:
        return None
    import hashlib

    from ebb.mavlink.signing import Signer

    try:
        with open(args.mavlink_key, encoding="utf-8-sig") as file:
            text = file.read(_LONGEST_KEY + 1)
    except UnicodeError:
        text = ""
    secret = text.strip()
    if not secret or not secret.isprintable() or len(text) > _LONGEST_KEY:
        raise EbbError(
            f"--mavlink-key: {args.mavlink_key} must hold one line of UTF-8 text: the passphrase, "
            "or the key as 64 hexadecimal digits"
        )
    is_key = re.fullmatch("[0-9a-fA-F]{64}", secret)
    key = bytes.fromhex(secret) if is_key else hashlib.sha256(secret.encode()).digest()
    return Signer(key, link_id, time.time)


def open_source(
    args: argparse.Namespace, port: "Port", pipeline: Pipeline
) -> "MavlinkSource | BmsSource":
    """The source for one of the protocols in BAUDS."""
    events, series = pipeline.events, pipeline.prognoser.cell.series
    sign = SIGNS.get(args.current_sign)
    if args.protocol == "mavlink":
        from ebb.mavlink.link import Link
        from ebb.sources.mavlink import PERIOD_S, MavlinkSource

        link, period_s = Link(port, args.mavlink_system, _signer(args, 0)), args.period or PERIOD_S
        return MavlinkSource(link, events, series, args.battery, period_s, sign == -1)
    from ebb.sources.bms import BmsSource
    from ebb.sources.daly import BOARDS, Daly
    from ebb.sources.jbd import Jbd

    board = None if args.battery is None else args.battery + 1
    if board and board > BOARDS:
        raise EbbError(f"--battery counts Daly's boards from 0 to {BOARDS - 1}")
    dialect = Jbd(sign) if args.protocol == "jbd" else Daly(sign, board)
    return BmsSource(port, events, dialect, series, args.period or 1.0)


def open_tasks(
    args: argparse.Namespace,
    source: object,
    open_port: "Callable[[str, int], Port]",
    pipeline: Pipeline,
) -> "list[Task]":
    """An output on the link that the samples come from, one for --mavlink, and what they follow."""
    from ebb.loop.naming import SerialNamer
    from ebb.outputs.mavlink import Mavlink
    from ebb.sources.mavlink import MavlinkSource

    link = home = None
    if isinstance(source, MavlinkSource):
        link = source.link
        if isinstance(args.reserve, FromHome):
            home = HomeReserve(source, args.reserve)
        if args.state is not None and args.pack is None:
            source.follow_serial(SerialNamer(pipeline))
    ports = [link.port] if link else []
    if args.mavlink and args.mavlink != args.port:
        ports.append(open_port(args.mavlink, args.mavlink_baud or BAUDS["mavlink"]))
    choices = args.mavlink_system, args.mavlink_battery_id, args.mavlink_battery_status or "auto"
    outputs = [Mavlink(port, *choices, link, _signer(args, 1), home) for port in ports]
    outputs[0].link.on_duty = pipeline.set_duty
    return [home, *outputs] if home else [*outputs]
