"""The `--mqtt` flags of `ebb run`. No message here repeats a value, which may hold a password."""

import argparse
import os
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from ebb.commands.help import advanced
from ebb.errors import EbbError
from ebb.loop.scheduler import Loop

if TYPE_CHECKING:
    from ebb.linux.broker import Address

PASSWORD_VARIABLE = "EBB_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FORM = "mqtt://[USER@]HOST[:PORT][/TOPIC]"
_PASSWORD_PLACES = f"put it in the settings file as mqtt-password, or in {PASSWORD_VARIABLE}"
_LONGEST_TOPIC = 200


class _SettingsOnly(argparse.Action):
    """The settings file stores a value without calling its action."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        parser.error(f"every user can see a password on the command line; {_PASSWORD_PLACES}")


def add_mqtt_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("MQTT").add_argument
    add("--mqtt", metavar="URL", help=f"publish to {_FORM}")
    for flag, metavar, action, about in (
        ("password", "TEXT", _SettingsOnly, f"in the settings file only; or {PASSWORD_VARIABLE}"),
        ("ca", "FILE", "store", "the certificate that vouches for an mqtts:// broker"),
        ("discovery", "PREFIX", "store", "Home Assistant's, or off (default: homeassistant)"),
    ):
        advanced(add(f"--mqtt-{flag}", metavar=metavar, action=action, help=about))


def _topic(flag: str, text: str) -> str:
    levels = text.strip("/").split("/")
    plain = text.isprintable() and not set(text) & set("+#$") and len(text) <= _LONGEST_TOPIC
    if not plain or "" in levels:
        raise EbbError(f"{flag}: a topic is names joined by /, such as ebb/van, with no +, # or $")
    return "/".join(levels)


def _tls(ca_file: str | None) -> Any:
    import ssl

    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise EbbError(f"--mqtt-ca: no certificate in {ca_file}: {error.strerror}") from None


def _address(url: str, ca_file: str | None) -> "Address":
    import socket
    from urllib.parse import unquote, urlsplit

    from ebb.linux.broker import Address

    # By the last @, since a password with a / or # in it would be parsed as something else.
    if ":" in url.split("://", 1)[-1].rpartition("@")[0]:
        raise EbbError(f"--mqtt: leave the password out of the URL; {_PASSWORD_PLACES}")
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, _PORTS[parts.scheme] if parts.port is None else parts.port
        if not host or not port or parts.scheme not in _PORTS or "?" in url or "#" in url:
            raise ValueError
        host.encode("idna")
    except (KeyError, ValueError):
        raise EbbError(f"--mqtt takes {_FORM}, or mqtts:// for TLS") from None
    if ca_file is not None and parts.scheme != "mqtts":
        raise EbbError("--mqtt-ca needs an mqtts:// URL; mqtt:// is not encrypted")
    path = unquote(parts.path).strip("/") or "ebb/" + socket.gethostname().partition(".")[0]
    tls = _tls(ca_file) if parts.scheme == "mqtts" else None
    return Address(host, port, unquote(parts.username or "") or None, _topic("--mqtt", path), tls)


def add_mqtt(args: argparse.Namespace, loop: Loop, stack: ExitStack) -> None:
    """Have `loop` publish, if the flags ask for that. `stack` closes the connection."""
    # Taken out, so that alarm commands do not inherit it.
    password = os.environ.pop(PASSWORD_VARIABLE, None) or args.mqtt_password
    if args.mqtt is None:
        return
    from ebb.linux.broker import Broker
    from ebb.outputs.mqtt import Mqtt

    address = _address(args.mqtt, args.mqtt_ca)
    if password and not address.user:
        raise EbbError("--mqtt: a password needs a user name, as in mqtt://USER@HOST")
    prefix = "homeassistant" if args.mqtt_discovery is None else args.mqtt_discovery
    discovery = None if prefix.lower() in ("off", "no") else _topic("--mqtt-discovery", prefix)
    secret = os.fsencode(password) if password else None
    broker = Broker(address, secret, discovery and discovery + "/status", loop.events)
    output = Mqtt(loop.pipeline, broker, address.topic, discovery)
    loop.tasks += [broker, output]
    stack.callback(broker.close)
    stack.callback(output.finish, loop)
    stack.callback(broker.wait_for_first_try)
