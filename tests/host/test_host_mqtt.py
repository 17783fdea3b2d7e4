"""`--mqtt` against a real mosquitto on loopback, watched by mosquitto's own client."""

import contextlib
import getpass
import json
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import threading

import jinja2
import pytest
from host_support import CELL, PATIENCE_S, Bench, Running, as_csv, truth, wait_for

from ebb.cli import main
from ebb.events import Events
from ebb.linux import broker
from ebb.outputs.home_assistant import discovery
from ebb.outputs.lines import FIELDS
from ebb.outputs.mqtt import Mqtt
from support import ebb, json_lines

MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
needs_broker = pytest.mark.skipif(
    not (MOSQUITTO and shutil.which("mosquitto_sub")), reason="no mosquitto and its clients"
)
SAMPLES = truth().samples
PASSWORD = "s3cr3t/wörd=#1"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Mosquitto:
    """A broker of the test's own, with `settings` added, for each `with` block on it."""

    def __init__(self, folder, *settings, login=()):
        self.port, self._settings = free_port(), folder / "mosquitto.conf"
        self.url = f"mqtt://127.0.0.1:{self.port}/ebb/van"
        self.client = ["-h", "127.0.0.1", "-p", str(self.port), *map(str, login)]
        lines = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1", "log_dest none"]
        self._settings.write_text("\n".join([*lines, *(settings or ["allow_anonymous true"]), ""]))

    def __enter__(self):
        self.process = subprocess.Popen([MOSQUITTO, "-c", self._settings])
        wait_for(lambda: self.process.poll() is not None or self._publishes("ready", "-r"))
        assert self.process.poll() is None
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)
        os.waitpid(self.process.pid, os.WUNTRACED)

    def _publishes(self, topic, *flags, text="yes"):
        words = ["mosquitto_pub", *self.client, "-q", "1", "-t", topic, "-m", text, *flags]
        return subprocess.run(words, capture_output=True).returncode == 0

    def publish(self, topic, text):
        assert self._publishes(topic, text=text)

    @contextlib.contextmanager
    def watching(self):
        """Gives a growing dict of each topic's messages."""
        heard = {}

        def listen():
            for line in process.stdout:
                topic, _, text = line.rstrip("\n").partition(" ")
                heard.setdefault(topic, []).append(text)

        words = ["mosquitto_sub", *self.client, "-v", "-t", "#"]
        with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
            thread = threading.Thread(target=listen)
            thread.start()
            try:
                wait_for(lambda: "ready" in heard)
                yield heard
            finally:
                process.kill()
                thread.join()

    def retained(self):
        with self.watching() as heard:
            self.publish("end", "yes")
            wait_for(lambda: "end" in heard)
        return {topic: texts[0] for topic, texts in heard.items()}


def newest(heard, name):
    return heard.get(f"ebb/van/{name}", [None])[-1]


def state(heard):
    return json.loads(newest(heard, "state") or "{}")


def as_line(values):
    return {name: values[name] for name in FIELDS}


def shown(config, values):
    return jinja2.Template(config["value_template"]).render(value_json=values)


@needs_broker
def test_a_discharge_reaches_the_broker_with_every_alarm_in_order(tmp_path):
    flags = ["--reserve", "10m", "--critical", "3m", "--every", "20", "--silence", "1h"]
    with Mosquitto(tmp_path) as server, server.watching() as heard:
        with Running("--mqtt", server.url, *flags) as running:
            wait_for(lambda: newest(heard, "availability") == "online")
            assert as_line(state(heard)) == dict.fromkeys(FIELDS) | {
                "status": "waiting",
                "alarm": "none",
            }
            running.send(as_csv(SAMPLES[:-30]))
            last_s = SAMPLES[-31][0] // 20000 * 20
            wait_for(lambda: (state(heard)["time_s"] or 0) >= last_s)
            last = running.finish()[-1]
        wait_for(lambda: newest(heard, "availability") == "offline")
        retained = server.retained()
    assert heard["ebb/van/alarm"] == ["none", "reserve", "critical"]
    assert list(state(heard))[: len(last)] == list(last)
    age_s = state(heard)["time_s"] - last["time_s"]
    assert state(heard)["rul_p95_s"] == pytest.approx(max(last["rul_p95_s"] - age_s, 0))
    assert "ebb/van/state" not in retained
    assert (retained["ebb/van/alarm"], retained["ebb/van/availability"]) == ("critical", "offline")
    configs = {topic: json.loads(text) for topic, text in retained.items() if "/config" in topic}
    assert {config["state_topic"] for config in configs.values()} == {"ebb/van/state"}
    assert shown(configs["homeassistant/binary_sensor/ebb_van/low/config"], last) == "ON"
    voltage = configs["homeassistant/sensor/ebb_van/voltage_v/config"]
    assert float(shown(voltage, state(heard))) == last["voltage_v"]


@needs_broker
def test_home_assistants_start_is_answered_and_a_kill_leaves_the_will(tmp_path):
    config = "ha/sensor/ebb_van/battery/config"
    with Mosquitto(tmp_path) as server, server.watching() as heard:
        with Running("--mqtt", server.url, "--mqtt-discovery", "ha") as running:
            wait_for(lambda: newest(heard, "availability") == "online")
            server.publish("ha/status", "online")
            wait_for(lambda: len(heard[config]) == len(heard["ebb/van/availability"]) == 2)
            running.process.kill()
        wait_for(lambda: newest(heard, "availability") == "offline")
        assert server.retained()["ebb/van/availability"] == "offline"


@needs_broker
def test_sampling_goes_on_while_the_broker_is_missing_then_stuck(tmp_path):
    server = Mosquitto(tmp_path)
    flags = "--reserve", "97%", "--load", "3A", "--mqtt-discovery", "off"
    with Running("--mqtt", server.url, *flags) as running:
        running.says("mqtt_failed")
        running.send(as_csv(SAMPLES[:300]))
        running.reaches(295)
        with server:
            with server.watching() as heard:
                wait_for(lambda: newest(heard, "availability") == "online")
            assert heard["ebb/van/alarm"] == ["reserve"]  # which rose while it was away
            assert not [topic for topic in heard if "config" in topic]
            server.freeze()
            running.send(as_csv(SAMPLES[300:600], header=False))
            live = running.finish()
    (tmp_path / "log.csv").write_bytes(as_csv(SAMPLES[:600]))
    flags = [*CELL, "--reserve", "97%", "--load", "3A", "--format", "jsonl"]
    assert live == json_lines(ebb("run", "--port", tmp_path / "log.csv", *flags).stdout)


def connection(port):
    address = broker.Address("127.0.0.1", port, None, "ebb/van", None)
    return contextlib.closing(broker.Broker(address, None, None, Events()))


def tells(link, text):
    wait_for(lambda: link.poll() or any(text in event[2] for event in link._events.recent))


@needs_broker
def test_a_stuck_broker_gets_no_backlog_and_is_reconnected(tmp_path, monkeypatch):
    with Mosquitto(tmp_path) as server, server.watching() as heard, connection(server.port) as link:
        wait_for(link.wants_all)
        server.freeze()
        for number in range(5000):
            link.send("ebb/van/state", str(number), False)
        server.process.send_signal(signal.SIGCONT)
        wait_for(lambda: newest(heard, "state") == "4999")
        assert len(heard["ebb/van/state"]) <= 3
        server.freeze()
        with monkeypatch.context() as patch:
            patch.setattr(broker, "_ANSWER_S", 0.2)
            link.send("ebb/van/state", "lost", False)
            tells(link, "stopped answering")
        server.process.send_signal(signal.SIGCONT)
        wait_for(link.wants_all)


def test_a_peer_that_sends_random_bytes_never_ends_the_retries(monkeypatch):
    monkeypatch.setattr(broker, "_FIRST_RETRY_S", 0)
    chance = random.Random(1)
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_S)
        with connection(server.getsockname()[1]) as link:
            for _ in range(200):
                with server.accept()[0] as peer:
                    peer.recv(1000)
                    accepted = chance.choice([b"", b"\x20\x02\x00\x00"])
                    peer.sendall(accepted + chance.randbytes(chance.randrange(40)))
            tells(link, "trying again")


@needs_broker
@pytest.mark.parametrize("place", ["settings", "environment"])
def test_the_password_opens_the_broker_and_shows_nowhere(tmp_path, place):
    users, kept = tmp_path / "users", tmp_path / "kept"
    subprocess.run(["mosquitto_passwd", "-b", "-c", users, "pat", PASSWORD], check=True)
    server = Mosquitto(tmp_path, f"password_file {users}", login=["-u", "pat", "-P", PASSWORD])
    kept.mkdir()
    flags = ["--settings", tmp_path / "settings", "--console", f"pty:{tmp_path}/console"]
    flags += ["--record", kept / "r.csv", "--state", kept / "state"]
    flags += ["--reserve", "2h", "--on-reserve", "env"]
    with server:
        for password, outcome in ((PASSWORD + "x", "Not authorized"), (PASSWORD, "mqtt_connected")):
            line = f'mqtt-password = "{password}"\n' * (place == "settings")
            (tmp_path / "settings").write_text(
                f"mqtt = {server.url.replace('//', '//pat@')}\n{line}"
            )
            environment = os.environ | ({} if line else {"EBB_MQTT_PASSWORD": password})
            with Running(*flags, env=environment) as running:
                running.says(outcome)
                running.send(as_csv(SAMPLES[:120]))
                running.says("EBB_ALARM=reserve")
                asked = "help\nstatus\nstate\ntiming\nfaults\nevents\n"
                said = ebb("console", "--port", tmp_path / "console", input=asked).stdout
                running.finish()
            assert outcome in said
            files = [path.read_text("latin-1") for path in kept.iterdir()]
            everything = [running.out, running.err, said, *files, str(server.retained())]
            assert len(files) >= 2 and "s3cr3t" not in "".join(everything)


@needs_broker
@pytest.mark.skipif(not shutil.which("openssl"), reason="no openssl")
def test_tls_is_verified_and_a_run_on_a_file_still_publishes(tmp_path):
    key, certificate, log = tmp_path / "key", tmp_path / "certificate", tmp_path / "log.csv"
    words = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    words += f" -addext subjectAltName=IP:127.0.0.1 -keyout {key} -out {certificate}"
    subprocess.run(words.split(), check=True, capture_output=True)
    settings = ["allow_anonymous true", f"certfile {certificate}", f"keyfile {key}"]
    log.write_bytes(as_csv(SAMPLES[:60]))
    with Mosquitto(tmp_path, *settings, login=["--cafile", certificate]) as server:
        url = server.url.replace("mqtt:", "mqtts:")
        with Running("--mqtt", url) as running:
            running.says("certificate verify failed")
        # With all the time that a busy machine may need for it.
        program = "import sys, ebb.cli, ebb.linux.broker as b; b._PARTING_S = 60; ebb.cli.main()"
        words = ["run", "--port", log, *CELL, "--mqtt", url, "--mqtt-ca", certificate]
        with server.watching() as heard:
            subprocess.run([sys.executable, "-c", program, *words], check=True, capture_output=True)
            wait_for(lambda: newest(heard, "availability") == "offline")
    assert state(heard)["time_s"] >= 55


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("--mqtt=mqtt://pat:s3cr3t@127.0.0.1:PORT", "leave the password out"),
        ("--mqtt=mqtt://pat:1/s3cr3t#@127.0.0.1:PORT", "leave the password out"),
        ("--mqtt=pat:s3cr3t@127.0.0.1:PORT", "leave the password out"),
        ("--mqtt=mqtt://127.0.0.1:s3cr3t", "mqtt://[USER@]HOST"),
        ("--mqtt=mqtt://127.0.0.1:PORT?password=s3cr3t", "mqtt://[USER@]HOST"),
        ("--mqtt=http://127.0.0.1:PORT", "mqtt://[USER@]HOST"),
        ("--mqtt=mqtt://127.0.0.1:0", "mqtt://[USER@]HOST"),
        ("--mqtt=", "mqtt://[USER@]HOST"),
        ("--mqtt=mqtt://127.0.0.1:PORT/a/+", "a topic is"),
        ("--mqtt-password=s3cr3t", "every user can see"),
        ("mqtt-password s3cr3t", "line 1: expected 'name = value'"),
        ("mqtt-password: s3cr3t==", "line 1: expected 'name = value'"),
        ("mqtt-pasword = s3cr3t", "did you mean 'mqtt-password'"),
        ("mqtt = mqtt://127.0.0.1:PORT\nmqtt-password = s3cr3t", "needs a user name"),
        ("mqtt = mqtt://127.0.0.1:PORT\nmqtt-ca = x", "not encrypted"),
        ("mqtt = mqtts://127.0.0.1:PORT\nmqtt-ca = x", "no certificate in"),
    ],
)
def test_a_mistake_is_named_without_the_password(tmp_path, capfd, text, cause):
    text, settings = text.replace("PORT", str(free_port())), tmp_path / "settings"
    settings.write_text(text)
    flag = text if text.startswith("--") else f"--settings={settings}"
    with pytest.raises(SystemExit, match="2"):
        sys.exit(main(["run", "--port", str(settings), *CELL, flag]))
    said = "".join(capfd.readouterr())
    assert cause in said and "s3cr3t" not in said


def test_without_the_extra_the_error_says_how_to_get_it(tmp_path, capfd, monkeypatch):
    monkeypatch.setitem(sys.modules, "paho.mqtt.client", None)
    (tmp_path / "log").touch()
    url = f"mqtt://127.0.0.1:{free_port()}"
    assert main(["run", "--port", str(tmp_path / "log"), *CELL, "--mqtt", url]) == 2
    assert "pip install '.[mqtt]'" in capfd.readouterr().err


class Notebook:
    """A link that keeps each state, with the time that it was sent at."""

    def __init__(self, bench):
        self.states, self._clock = [], bench.clock
        bench.loop.tasks.append(Mqtt(bench.pipeline, self, "ebb/van"))

    def wants_all(self):
        return False

    def send(self, topic, text, retain, replace=True):
        if topic.endswith("state"):
            self.states.append((self._clock.ms / 1000, json.loads(text)))


def test_an_old_prediction_is_counted_down_and_a_stale_one_withheld():
    notebook = Notebook(bench := Bench(every_s=100))
    bench.play(SAMPLES[:195]).idle(40)
    (made_s, made), *repeats = [item for item in notebook.states if 100 <= item[0] < 195]
    assert made["rul_p05_s"] == pytest.approx(bench.reports[-1].rul_p05_s, abs=0.06)
    assert [sent_s - made_s for sent_s, _ in repeats] == [30, 60, 90]
    for sent_s, repeat in repeats:
        assert repeat["rul_p05_s"] == pytest.approx(made["rul_p05_s"] - (sent_s - made_s))
        assert (repeat["time_s"], repeat["soc"]) == (sent_s, made["soc"])
    silent_s, silent = notebook.states[-2]
    assert silent_s <= 201 and as_line(silent) == dict.fromkeys(FIELDS) | {
        "status": "stale",
        "alarm": "none",
    }


def test_discovery_gives_each_field_its_unit_and_prefers_the_level():
    new = {"level": 0.4, "remaining_wh": 7.5, "ready_p05_s": 60, "time_to_full_s": 90}
    values = {"soc": 0.5, "alarm": "none", "warnings": ["a", "b"], "later_v": 3, "other": 1} | new

    def sensors(fields):
        configs = discovery("ha", "ebb/vän", fields, "pack", 90)
        assert len({config["unique_id"] for config in configs.values()}) == len(configs)
        assert all(topic.isascii() and topic.count("/") == 4 for topic in configs)
        assert {shown(config, dict.fromkeys(fields)) for config in configs.values()} == {"None"}
        return {topic.split("/")[3]: config for topic, config in configs.items()}

    assert shown(sensors(["soc", "alarm"])["battery"], values) == "50.0"
    configs = sensors(list(values))
    assert {
        name: (shown(c, values), c.get("unit_of_measurement"), c.get("device_class"))
        for name, c in configs.items()
    } == {
        "battery": ("40.0", "%", "battery"),
        "soc": ("50.0", "%", None),
        "remaining_wh": ("7.5", "Wh", "energy_storage"),
        "ready_p05_s": ("60", "s", "duration"),
        "time_to_full_s": ("90", "s", "duration"),
        "warnings": ("a, b", None, None),
        "alarm": ("none", None, None),
        "low": ("OFF", None, "battery"),
        "later_v": ("3", "V", "voltage"),
        "other": ("1", None, None),
    }
    assert shown(configs["warnings"], {"warnings": []}) == "none"
