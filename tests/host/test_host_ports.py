"""Serial servers, ports that others have open, and a console that is not there."""

import contextlib
import fcntl
import os
import socket
import subprocess
import sys

import pytest
from host_support import PATIENCE_S, wait_for

from ebb import EbbError
from ebb.events import Events
from ebb.linux import ports, sharing
from ebb_hil.plant.terminal import PseudoTerminal
from serial_server import SerialServer
from support import ebb

TCP_REPAIR, TIOCGEXCL = 19, 0x80045440


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_a_serial_server_is_probed_read_in_bulk_and_reopened(scheme):
    events = Events()
    with (
        SerialServer(scheme, lambda data: [data.upper()]) as server,
        contextlib.closing(ports.SerialPort(server.url, events)) as port,
    ):
        assert port._link._socket.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        assert port.write(b"a" * 100) == 100
        wait_for(lambda: port._link.in_waiting >= (100 if scheme == "rfc2217" else 1))
        assert port.read(512) == b"A" * 100
        server.connection.shutdown(socket.SHUT_RDWR)
        wait_for(lambda: port.read(512) or port.connections == 2)
    assert events.counts["port_lost"] == 1


def test_a_server_that_restarts_without_a_word_is_reconnected(monkeypatch):
    monkeypatch.setattr(ports, "_PROBE_S", 1)
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_S)
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        with contextlib.closing(ports.SerialPort(url, Events())) as port:
            with server.accept()[0] as connection:
                try:  # in this mode a socket closes with no packet sent, as in a power cut
                    connection.setsockopt(socket.IPPROTO_TCP, TCP_REPAIR, 1)
                except OSError:
                    pytest.skip("only root can drop a connection silently")
            assert port.read(1) == b"" and port.fileno() is not None
            wait_for(lambda: port.read(1) or port.connections == 2)


@contextlib.contextmanager
def held(path, mode):
    """`path`, open in another program that takes no lock."""
    with open(os.open(path, mode | os.O_NOCTTY), "rb", buffering=0) as file:
        process = subprocess.Popen(["sleep", "600"], pass_fds=[file.fileno()])
    with process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_reader_that_takes_no_lock_is_named_and_a_writer_is_let_be(tmp_path):
    with PseudoTerminal() as terminal:
        link = tmp_path / "by-id"
        link.symlink_to(terminal.path)
        with held(terminal.path, os.O_RDONLY) as reader, pytest.raises(EbbError) as refusal:
            ports.open_serial(str(link), 9600)
        assert f"busy: sleep (process {reader.pid})" in str(refusal.value)
        with held(terminal.path, os.O_WRONLY), ports.open_serial(str(link), 9600) as port:
            assert port.is_open


@pytest.mark.skipif(sys.platform != "linux", reason="needs TIOCGEXCL")
@pytest.mark.parametrize("hardware", [False, True])
def test_the_kernel_keeps_later_readers_off_a_real_port_only(monkeypatch, hardware):
    monkeypatch.setattr(sharing, "is_pseudo_terminal", lambda _: not hardware)
    with PseudoTerminal() as terminal, ports.open_serial(terminal.path, 9600) as link:
        assert any(fcntl.ioctl(link.fileno(), TIOCGEXCL, bytes(4))) == hardware


def test_the_console_says_when_no_ebb_is_running(tmp_path):
    left_by_a_crash = tmp_path / "stale"
    left_by_a_crash.symlink_to("/dev/pts/999999")
    for port in (tmp_path / "console", f"pty:{tmp_path}/console", left_by_a_crash):
        said = ebb("console", "--port", port, "status", status=2).stderr
        assert "no Ebb is running" in said and "ebb run --console" in said and "Plug" not in said
    assert "Plug the device in" in ebb("console", "--port", "/dev/ttyNone", status=2).stderr


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
def test_the_console_works_through_a_serial_server(scheme):
    with SerialServer(
        scheme, lambda data: [b"ebb> help\r\nhello\r\nebb> "] * (b"\r" in data)
    ) as far:
        assert ebb("console", "--port", far.url, "help").stdout == "hello\n"
