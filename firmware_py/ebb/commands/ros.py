"""`ebb run --port ros:TOPIC`: the parts that make Ebb a ROS 2 node."""

import argparse
from contextlib import ExitStack

from ebb.linux.actions import split_words
from ebb.linux.ros import RosClock, RosNode
from ebb.outputs.ros import RosOutput
from ebb.pipeline import Pipeline
from ebb.sources.ros import RosSource


def open_ros(
    args: argparse.Namespace, pipeline: Pipeline, stack: ExitStack
) -> tuple[RosSource, RosClock, RosOutput]:
    words = args.ros_args or []
    if isinstance(words, str):  # a line of the settings file
        words = split_words("ros-args", words)
    node = RosNode(args.port.removeprefix("ros:"), words)
    stack.callback(node.close)
    reverse = args.current_sign == "discharge-positive"
    source = RosSource(node, pipeline.events, pipeline.prognoser.cell.series, args.battery, reverse)
    return source, RosClock(node), RosOutput(node, source)
