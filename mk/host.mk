.PHONY: soak

soak: core
	$(PYTHON) -m benchmarks.soak

# ROS 2 for tests/host/test_ros_node.py. It has an environment of its own, because it makes every
# Python beside it start a second time. Debian has no rclpy.
build/ros/.installed: | $(BASE)
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install -q --disable-pip-version-check ros-rclpy==9.1.2 ros-sensor-msgs==5.5.1 \
		ros-diagnostic-msgs==5.5.1 ros-rmw-fastrtps-cpp==9.3.3
	@touch $@
