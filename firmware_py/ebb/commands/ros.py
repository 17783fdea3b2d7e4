"""`ebb run --port ros:TOPIC`: its flag, and the parts that make Ebb a ROS 2 node."""

import argparse
from contextlib import ExitStack

from ebb.commands.help import advanced

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.linux.ros import RosClock
    from ebb.outputs.ros import RosOutput
    from ebb.pipeline import Pipeline
    from ebb.sources.ros import RosSource


def add_ros_options(parser: argparse.ArgumentParser) -> None:
    advanced(parser.add_argument_group("ROS 2; see docs/ros.md")).add_argument(
        "--ros-args",
        nargs=argparse.REMAINDER,
        help="all that follows goes to ROS, such as -r __ns:=/robot -p use_sim_time:=true",
    )


def open_ros(
    args: argparse.Namespace, pipeline: "Pipeline", stack: ExitStack
) -> "tuple[RosSource, RosClock, RosOutput]":
    import shlex

    from ebb.linux.ros import RosClock, RosNode
    from ebb.outputs.ros import RosOutput
    from ebb.sources.ros import RosSource

    words = args.ros_args or []
    if isinstance(words, str):  # a line of the settings file
        words = shlex.split(words)
    node = RosNode(args.port.removeprefix("ros:"), words)
    stack.callback(node.close)
    reverse = args.current_sign == "discharge-positive"
    source = RosSource(node, pipeline.events, pipeline.prognoser.cell.series, args.battery, reverse)
    return source, RosClock(node), RosOutput(node, source)
