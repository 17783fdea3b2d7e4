"""Ebb's ROS 2 node, on the rclpy of the user's own ROS. It runs on the loop's thread."""

from collections import deque
from importlib import import_module
from typing import Any

from ebb.errors import EbbError
from ebb.linux.ports import PortClock

_QUEUE = 1000  # messages that may wait, as when a bag is played fast
_KEPT = 10  # for a slow subscriber
_TURNS = 4  # enough to get past /clock and a service to the battery's topic
_NAP_MS = 50  # the other ports wait at most this long
_TIMES = ("~/time_left_p05", "~/time_left_p50", "~/time_left_p95")


def _ros(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise EbbError(
            f"--port ros:TOPIC needs ROS 2 ({error}). Source its setup.bash first, and install Ebb "
            "for the Python that ROS uses; see docs/ros.md"
        ) from None


class RosNode:
    """Subscribes to `topic`, and publishes Ebb's answers. `arguments` are those of --ros-args."""

    def __init__(self, topic: str, arguments: list[str]) -> None:
        rclpy, qos = _ros("rclpy"), _ros("rclpy.qos")
        self._battery_type = _ros("sensor_msgs.msg").BatteryState
        self._float_type, self._diagnostics = (
            _ros("std_msgs.msg").Float32,
            _ros("diagnostic_msgs.msg"),
        )
        self._inbox: deque[Any] = deque(maxlen=_QUEUE)
        self._context = rclpy.Context()
        try:
            rclpy.init(
                args=["ebb", "--ros-args", *arguments],
                context=self._context,
                signal_handler_options=_ros("rclpy.signals").SignalHandlerOptions.NO,
            )
            self._node = node = rclpy.create_node("ebb", context=self._context)
            # A best-effort subscriber hears either kind of publisher, and a reliable publisher
            # serves either kind of subscriber.
            lossy = qos.QoSProfile(depth=_QUEUE, reliability=qos.ReliabilityPolicy.BEST_EFFORT)
            reader = node.create_subscription(self._battery_type, topic, self._arrive, lossy)
            self._battery = node.create_publisher(self._battery_type, "~/battery_state", _KEPT)
            self._times = [node.create_publisher(self._float_type, name, _KEPT) for name in _TIMES]
            array_type = self._diagnostics.DiagnosticArray
            self._diagnostic = node.create_publisher(array_type, "/diagnostics", _KEPT)
        except Exception as error:  # rclpy's errors for bad names and arguments share no base
            self._context.try_shutdown()
            raise EbbError(f"ROS cannot start the node: {error}") from None
        self._executor = _ros("rclpy.executors").SingleThreadedExecutor(context=self._context)
        self._executor.add_node(node)
        self.topic: str = reader.topic_name
        if self.topic == self._battery.topic_name:
            self.close()
            raise EbbError(f"Ebb would read back its own answers on {self.topic}; remap one side")

    def _arrive(self, message: Any) -> None:
        self._inbox.append(message)

    @property
    def silence(self) -> str:
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        kinds = sorted({publisher.topic_type for publisher in publishers})
        if not kinds:
            return f"nothing publishes {self.topic}; check the name and ROS_DOMAIN_ID"
        if "sensor_msgs/msg/BatteryState" not in kinds:
            return f"{self.topic} carries {kinds[0]}, not sensor_msgs/msg/BatteryState"
        return f"{self.topic} has a publisher, but no message has arrived"

    def simulated_ms(self) -> int | None:
        """None unless use_sim_time is set and the simulation's clock has started."""
        clock = self._node.get_clock()
        return (clock.now().nanoseconds // 1000000 or None) if clock.ros_time_is_active else None

    def wait(self, longest_ms: int) -> None:
        """Serve one message, service or tick of /clock, as soon as there is one."""
        if not self._inbox:
            self._executor.spin_once(timeout_sec=longest_ms / 1000)

    def receive(self) -> Any:
        """The executor serves one source a turn, so a busy /clock must not pass for no message."""
        for _ in range(_TURNS):
            self.wait(0)
        return self._inbox.popleft() if self._inbox else None

    def publish_battery(self, fields: dict[str, Any], frame_id: str) -> None:
        message = self._stamped(self._battery_type(**fields))
        message.header.frame_id = frame_id
        self._battery.publish(message)

    def publish_times(self, times_s: list[float]) -> None:
        for publisher, time_s in zip(self._times, times_s, strict=True):
            publisher.publish(self._float_type(data=time_s))

    def publish_diagnostic(self, level: int, text: str, values: dict[str, str]) -> None:
        types = self._diagnostics
        status = types.DiagnosticStatus(
            level=bytes([level]),
            name=f"{self._node.get_name()}: battery",
            message=text,
            hardware_id=self.topic,
            values=[types.KeyValue(key=key, value=value) for key, value in values.items()],
        )
        self._diagnostic.publish(self._stamped(types.DiagnosticArray(status=[status])))

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
        self._context.try_shutdown()

    def _stamped(self, message: Any) -> Any:
        message.header.stamp = self._node.get_clock().now().to_msg()
        return message


class RosClock(PortClock):
    """Runs with simulated time when there is any, so that a pause makes no answer stale.

    It never runs backwards: when a simulation starts again, it carries on from where it was.
    """

    def __init__(self, node: RosNode) -> None:
        super().__init__()
        self._node, self._passed_ms, self._wall_ms = node, 0, 0
        self._simulated_ms: int | None = None

    def now_ms(self) -> int:
        wall_ms, simulated_ms = super().now_ms(), self._node.simulated_ms()
        if simulated_ms is None or self._simulated_ms is None:
            self._passed_ms += wall_ms - self._wall_ms
        else:
            self._passed_ms += max(simulated_ms - self._simulated_ms, 0)
        self._wall_ms, self._simulated_ms = wall_ms, simulated_ms
        return self._passed_ms

    def wait(self, longest_ms: int) -> None:
        self._node.wait(min(longest_ms, _NAP_MS))
