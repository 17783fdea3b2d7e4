"""The connection to an MQTT broker. Only its own thread touches the network, or paho-mqtt."""

import threading
import time
from collections import deque
from typing import Any, NamedTuple

from ebb.common.extras import require
from ebb.common.files import reason
from ebb.events import Events
from ebb.loop.scheduler import Loop
from ebb.outputs.home_assistant import node_id

_KEEPALIVE_S = 20  # a broker publishes the will after half as long again
_ANSWER_S = 15.0  # for the broker to accept the connection, or a message
_FIRST_RETRY_S, _LAST_RETRY_S = 1.0, 30.0
_TURN_S = 0.1  # the longest that a message waits for the thread to notice it
_PARTING_S = 2.0  # the longest that each step of closing waits
_MOST_WAITING = 64


class Address(NamedTuple):
    host: str
    port: int
    user: str | None
    topic: str
    tls: Any  # an ssl.SSLContext, or None


class _Message(NamedTuple):
    topic: str
    text: str
    retain: bool


class Broker:
    """Keeps connecting to `address`. Also a task for the run loop, which tells how that goes.

    While there is no connection, messages are dropped: `wants_all` asks for fresh ones when there
    is, and whenever `birth_topic` says `online`.
    """

    def __init__(
        self, address: Address, password: bytes | None, birth_topic: str | None, events: Events
    ) -> None:
        self._paho = require("paho.mqtt.client", "mqtt")
        self._address, self._password, self._birth_topic = address, password, birth_topic
        self._events = events
        self._farewell = _Message(address.topic + "/availability", "offline", True)
        self._lock = threading.Lock()
        self._waiting: deque[_Message] = deque(maxlen=_MOST_WAITING)
        self._connected = self._wants_all = False
        self._news: deque[tuple[str, str]] = deque(maxlen=_MOST_WAITING)
        self._last_news = ("", "")
        self._tried, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def wants_all(self) -> bool:
        with self._lock:
            wanted, self._wants_all = self._wants_all, False
        return wanted

    def send(self, topic: str, text: str, retain: bool, replace: bool = True) -> None:
        with self._lock:
            if replace:
                for old in [message for message in self._waiting if message.topic == topic]:
                    self._waiting.remove(old)
            if self._connected:
                self._waiting.append(_Message(topic, text, retain))

    def poll(self, loop: Loop | None = None) -> None:
        while self._news:
            self._events.note(*self._news.popleft())

    def wait_for_first_try(self) -> None:
        """For a run that is over before it has connected, as on a file."""
        self._tried.wait(_PARTING_S)

    def close(self) -> None:
        """Send what waits, and say `offline`. If the broker is stuck, the will says it later."""
        self._closing.set()
        if self._connected:
            self._thread.join(_PARTING_S)
        self.poll()

    def _tell(self, name: str, detail: str = "") -> None:
        place = f"{self._address.host}, port {self._address.port}"
        news = (name, f"{place}: {detail}")
        if news != self._last_news:
            self._news.append(news)
        self._last_news = news
        self._tried.set()

    def _work(self) -> None:
        retry_s = _FIRST_RETRY_S
        while not self._closing.is_set():
            started_s, client = time.monotonic(), None
            try:
                # A new client each time, since an old one would send its old messages again.
                client = self._new_client()
                self._connect(client)
                self._serve(client)
            except Exception as error:  # paho lets out whatever a peer that is no broker causes
                cause = reason(error) if isinstance(error, OSError) else repr(error)
                self._tell("mqtt_failed", f"{cause}; trying again")
            with self._lock:
                self._connected = self._wants_all = False
                self._waiting.clear()
            if client and client.socket():
                client.socket().close()
            if time.monotonic() - started_s > _LAST_RETRY_S:
                retry_s = _FIRST_RETRY_S
            self._closing.wait(retry_s)
            retry_s = min(2 * retry_s, _LAST_RETRY_S)

    def _new_client(self) -> Any:
        address, paho = self._address, self._paho
        # The same id each time, so that a broker drops the dead connection before its will is due.
        client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, node_id(address.topic), reconnect_on_failure=False
        )
        if address.user:
            client.username_pw_set(address.user, self._password)
        if address.tls:
            client.tls_set_context(address.tls)
        client.will_set(self._farewell.topic, self._farewell.text, qos=1, retain=True)
        client.on_message = self._hear
        return client

    def _connect(self, client: Any) -> None:
        answers: list[Any] = []
        client.on_connect = lambda _client, _data, _flags, answer, _more: answers.append(answer)
        client.connect(self._address.host, self._address.port, _KEEPALIVE_S)
        give_up_s = time.monotonic() + _ANSWER_S
        while not answers:
            if client.loop(_TURN_S) and not answers:
                raise ConnectionError("it hung up; check the port, and mqtt:// or mqtts://")
            if time.monotonic() > give_up_s:
                raise TimeoutError("no answer")
        if answers[0].is_failure:
            raise ConnectionError(f"refused ({answers[0]}); check the user name and the password")
        if self._birth_topic:
            client.subscribe(self._birth_topic)
        with self._lock:
            self._connected = self._wants_all = True
        self._tell("mqtt_connected", f"publishing under {self._address.topic}")

    def _hear(self, _client: Any, _data: Any, message: Any) -> None:
        if message.payload == b"online":
            with self._lock:
                self._wants_all = True

    def _serve(self, client: Any) -> None:
        while True:
            closing = self._closing.is_set()
            with self._lock:
                message = self._waiting.popleft() if self._waiting else None
            if message:
                self._deliver(client, message)
            elif closing:
                self._deliver(client, self._farewell)
                client.disconnect()
                return
            else:
                self._turn(client)

    def _deliver(self, client: Any, message: _Message) -> None:
        """One at a time, so that old predictions never pile up in front of a stuck broker."""
        sent = client.publish(message.topic, message.text, qos=1, retain=message.retain)
        give_up_s = time.monotonic() + _ANSWER_S
        while sent.rc or not sent.is_published():
            self._turn(client)
            if time.monotonic() > give_up_s:
                raise TimeoutError("it has stopped answering")

    @staticmethod
    def _turn(client: Any) -> None:
        if client.loop(_TURN_S):
            raise ConnectionError("the connection was lost, or another Ebb took over this topic")
