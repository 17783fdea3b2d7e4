"""Shunt monitors, as files that hold what the kernel's ina2xx and ina238 drivers would show."""

import builtins
import math

import pytest
from host_support import Running, folder, wait_for

from ebb import EbbError
from ebb.events import Events
from ebb.linux import hwmon
from ebb.linux.sysfs import Sensor
from support import json_lines

INA226 = {"name": "ina226", "in1_input": 3800, "curr1_input": 2000, "shunt_resistor": 10000}
INA238 = {"name": "ina238", "in1_input": 3800, "curr1_input": 2000}


def details(events, name):
    return [detail for _, kind, detail in events.recent if kind == name]


def device_tree(chip, **properties):
    node = folder(chip / "device" / "of_node")
    for name, value in properties.items():
        (node / name).write_bytes(value.to_bytes(4, "big"))


def test_the_averaging_is_set_and_set_again_after_the_chip_resets(tmp_path):
    chip, events = folder(tmp_path, **INA226, update_interval=35), Events()
    sensor = Sensor(str(chip), events=events)
    for _ in range(2):
        for _ in range(61):
            sensor.read()
        assert (chip / "update_interval").read_text() == "1000\n"
        folder(chip, update_interval=35)
    assert details(events, "averaging")[0] == "set the ina226 to average over 1000 ms"


@pytest.mark.parametrize(
    ("files", "period_s"),
    [({"update_interval": 563}, 1), ({"update_interval": 35}, 0.05)]
    + [({"name": "other", "update_interval": 35}, 1)],
)
def test_averaging_that_will_do_is_left_alone(tmp_path, files, period_s):
    chip, events = folder(tmp_path, **INA226 | files), Events()
    Sensor(str(chip), events=events, period_s=period_s).read()
    assert int((chip / "update_interval").read_text()) == files["update_interval"]
    assert not events.counts


def test_averaging_that_cannot_be_set_is_advised_once(tmp_path, monkeypatch):
    def read_only(path, mode):
        if mode == "w":
            raise OSError(30, "Read-only file system")
        return builtins.open(path, mode)

    monkeypatch.setattr(hwmon, "open", read_only, raising=False)
    chip, events = folder(tmp_path, **INA226, update_interval=35), Events()
    sensor = Sensor(str(chip), events=events)
    assert {sensor.read() for _ in range(200)} == {(3.8, 2, None, None)}
    (advice,) = details(events, "averaging")
    assert "only 35 ms of each 1000 ms" in advice
    assert f"echo 1000 | sudo tee {chip}/update_interval" in advice


def test_a_driver_with_no_setting_gets_the_advice_to_read_more_often(tmp_path):
    Sensor(str(folder(tmp_path, **INA238)), events=(events := Events())).read()
    assert "only 50 ms" in events.recent[0][2] and "--period" in events.recent[0][2]
    assert not (tmp_path / "update_interval").exists()


def test_the_shunt_of_an_ina238_is_the_device_trees_or_else_ten_milliohms(tmp_path):
    chip = folder(tmp_path, **INA238)
    assert Sensor(str(chip), 0.002).read()[1] == pytest.approx(10)
    device_tree(chip, **{"shunt-resistor": 15000})
    assert Sensor(str(chip), 0.002).read()[1] == pytest.approx(15)
    with pytest.raises(EbbError, match="ina260 does not say which shunt"):
        Sensor(str(folder(tmp_path, name="ina260")), 0.002).read()


@pytest.mark.parametrize(
    ("files", "gain", "shunt_ohm", "most_ma", "limit"),
    [
        (INA226, None, None, 8192, "8.192 A"),
        (INA226, None, None, -8192, "8.192 A"),
        (INA226, None, 0.002, 8192, "40.96 A"),
        (INA226 | {"shunt_resistor": 2000}, None, None, 40959, "40.96 A"),
        (INA226 | {"name": "ina219", "shunt_resistor": 100000}, None, None, 3200, "3.2 A"),
        (INA238, None, None, 16383, "16.38 A"),
        (INA238, 1, None, 4095, "4.095 A"),
    ],
)
def test_each_chips_full_scale_is_noticed(tmp_path, files, gain, shunt_ohm, most_ma, limit):
    chip, events = folder(tmp_path, **files | {"curr1_input": int(0.97 * most_ma)}), Events()
    if gain:
        device_tree(chip, **{"ti,shunt-gain": gain})
    sensor = Sensor(str(chip), shunt_ohm, events=events)
    sensor.read()
    assert not details(events, "shunt_saturated")
    folder(chip, curr1_input=most_ma)
    sensor.read()
    assert f"more than {limit}" in details(events, "shunt_saturated")[0]


def test_a_large_shunts_clipping_shows_in_its_voltage(tmp_path):
    # At 0.75 ohms the driver's step of current is 3 uA in place of 3.33.
    chip = folder(tmp_path, **INA226 | {"shunt_resistor": 750000, "curr1_input": 98}, in0_input=82)
    Sensor(str(chip), events=(events := Events())).read()
    assert details(events, "shunt_saturated")


def test_an_inrush_is_counted_and_frequent_clipping_is_not(tmp_path):
    sensor = Sensor(str(folder(tmp_path, **INA226)))

    def unknown(currents_ma):
        readings = [(folder(tmp_path, curr1_input=ma), sensor.read())[1] for ma in currents_ma]
        assert {reading[0] for reading in readings} == {3.8}
        return [math.isnan(reading[1]) for reading in readings]

    assert not any(unknown(2 * ([8192] * 3 + [2000] * 30)))
    assert all(unknown(10 * [8192, 2000, 2000, 2000])[12:])
    assert not any(unknown([2000] * 20)[10:])


def test_a_saturated_shunt_is_a_sensor_fault_until_the_load_falls(tmp_path):
    chip = folder(tmp_path, **INA226 | {"curr1_input": 7900}, update_interval=35)
    with Running("--period", "0.02", "--every", "0", port=chip) as running:
        for current_ma, at_fault in ((7900, False), (8192, True), (7900, False)):
            folder(chip, new=current_ma).joinpath("new").rename(chip / "curr1_input")
            wait_for(
                lambda at_fault=at_fault: (
                    running.out
                    and (json_lines(running.out)[-1]["status"] == "sensor_fault") == at_fault
                )
            )
        running.finish()
    assert "shunt_saturated: the ina226 cannot read more than 8.192 A" in running.err
