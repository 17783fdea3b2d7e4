"""The robot's side of the ROS tests, on real rclpy. It runs in a network with only loopback.

It starts the command that it is given as its arguments, plays a scene, and prints what it heard.
"""

import json
import math
import signal
import subprocess
import sys
import time

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float32

PATIENCE_S = 60
NUMBERS = [
    "voltage",
    "current",
    "temperature",
    "charge",
    "capacity",
    "design_capacity",
    "percentage",
]


class Robot:
    def __init__(self, topic, ebb):
        rclpy.init()
        self.node, self.heard = rclpy.create_node("robot"), {}
        self.battery = self.node.create_publisher(BatteryState, topic, qos_profile_sensor_data)
        self.clock = self.node.create_publisher(Clock, "/clock", 10)
        self.listen(BatteryState, f"{ebb}/battery_state", "battery", self.plain_battery)
        self.listen(DiagnosticArray, "/diagnostics", "diagnostic", self.plain_diagnostic)
        for name in ("p05", "p50", "p95"):
            self.listen(Float32, f"{ebb}/time_left_{name}", name, lambda message: message.data)

    def listen(self, kind, topic, name, plain):
        self.heard[name] = []
        self.node.create_subscription(kind, topic, lambda m: self.heard[name].append(plain(m)), 100)

    @staticmethod
    def plain_battery(message):
        names = [*NUMBERS, "present", "power_supply_status", "location"]
        return {name: getattr(message, name) for name in names} | {"sec": message.header.stamp.sec}

    @staticmethod
    def plain_diagnostic(message):
        (status,) = message.status
        head = {"severity": status.level[0], "name": status.name, "sec": message.header.stamp.sec}
        return head | {pair.key: pair.value for pair in status.values}

    def until(self, condition, meanwhile=lambda: None):
        give_up = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < give_up, "timed out"
            meanwhile()
            rclpy.spin_once(self.node, timeout_sec=0.02)

    def last(self, key):
        return self.heard["diagnostic"][-1][key] if self.heard["diagnostic"] else None

    def tick(self, time_s):
        self.clock.publish(Clock(clock=Time(seconds=time_s).to_msg()))

    def report(self, stamp, voltage_v, current_a, location="id0"):
        """As mavros does."""
        message = BatteryState(voltage=voltage_v, current=-current_a, location=location)
        message.charge = message.capacity = message.design_capacity = math.nan
        message.percentage, message.power_supply_status, message.present = -0.01, 2, True
        message.header.stamp = stamp
        self.battery.publish(message)


def on_the_wall_clock(robot, _):
    def report():
        robot.report(robot.node.get_clock().now().to_msg(), 16.0, 10.0)

    robot.until(lambda: robot.heard["battery"] and all(robot.heard.values()), report)


def simulated(robot, samples):
    """A discharge as fast as Ebb answers, a pause of the simulation, and then a dead sensor."""
    began = time.monotonic()
    robot.until(lambda: robot.battery.get_subscription_count() and all_but_battery(robot))
    robot.until(
        lambda: 0 < robot.last("sec") < 1000, lambda: robot.tick(time.monotonic() - began + 1)
    )
    for time_s, voltage_v, current_a in samples:
        time_s += 1000
        stamp = Time(seconds=time_s).to_msg()
        robot.until(lambda t=time_s: robot.last("sec") == t, lambda t=time_s: robot.tick(t))
        robot.report(stamp, 65.535, -0.01)
        robot.report(stamp, 8.0, 0.5, "id1")
        robot.report(stamp, voltage_v, current_a)
    pause_ends = time.monotonic() + 1.5
    robot.until(lambda: time.monotonic() > pause_ends)
    robot.heard["paused"] = robot.last("status")
    for later_s in range(time_s + 10, time_s + 100, 10):
        robot.until(lambda t=later_s: robot.last("sec") == t, lambda t=later_s: robot.tick(t))
    robot.until(lambda: not robot.heard["battery"][-1]["present"])
    robot.until(lambda: math.isnan(robot.heard["p05"][-1]))


def all_but_battery(robot):
    return all(heard for name, heard in robot.heard.items() if name != "battery")


def main():
    scene = json.load(sys.stdin)
    robot = Robot(scene["topic"], scene["ebb"])
    ebb = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
    try:
        globals()[scene["name"]](robot, scene.get("samples"))
        ebb.send_signal(signal.SIGINT)  # as ros2 launch stops a node
        robot.heard["exit"] = ebb.wait(PATIENCE_S)
    finally:
        ebb.kill()
    print(json.dumps(robot.heard))


if __name__ == "__main__":
    main()
