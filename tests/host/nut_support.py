"""Debian's upsd, upsc and upsmon, on loopback and with files of their own."""

import contextlib
import getpass
import os
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
from host_support import PATIENCE_S, wait_for

PROGRAMS = Path("/lib/nut")  # those in /sbin are wrappers that obey the machine's own settings
_NOTICES = "ONLINE ONBATT LOWBATT FSD COMMOK COMMBAD SHUTDOWN REPLBATT NOCOMM NOPARENT"
needs_nut = pytest.mark.skipif(
    not all((PROGRAMS / name).exists() for name in ("upsd", "upsmon", "dummy-ups")),
    reason="needs nut-server and nut-client",
)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def upsc(port, name="ebb"):
    """The variables, or none."""
    words = ["upsc", f"{name}@127.0.0.1:{port}"]
    done = subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE_S)
    return dict(line.split(": ", 1) for line in done.stdout.splitlines())


@contextlib.contextmanager
def _daemon(folder, name, *flags, user=None):
    places = dict.fromkeys(("NUT_CONFPATH", "NUT_STATEPATH", "NUT_ALTPIDPATH"), str(folder))
    with (
        (folder / f"{name}.log").open("w") as log,
        subprocess.Popen(
            [PROGRAMS / name, "-D", *flags],
            env=places | {"PATH": str(folder)},  # so that upsmon finds no `wall`
            user=user,
            stdout=log,
            stderr=log,
            start_new_session=True,
        ) as process,
    ):
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


class Monitor:
    """An upsmon that asks every second, and whose shutdown only touches a file.

    It is never root, or it would share its pid file with any other upsmon on the machine.
    """

    def __init__(self, line, dead_s=15):
        self._stack = contextlib.ExitStack()
        folder = self._folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "upsmon.conf").write_text(
            f'{line}\nMINSUPPLIES 1\nSHUTDOWNCMD "{shutil.which("touch")} {folder}/down"\n'
            f"POWERDOWNFLAG {folder}/killpower\nPOLLFREQ 1\nPOLLFREQALERT 1\n"
            f"HOSTSYNC 1\nDEADTIME {dead_s}\nFINALDELAY 0\n"
            + "".join(f"NOTIFYFLAG {kind} SYSLOG\n" for kind in _NOTICES.split())
        )

    def __enter__(self):
        user = "nobody" if os.geteuid() == 0 else None
        if user:
            shutil.chown(self._folder, user)
        self._stack.enter_context(_daemon(self._folder, "upsmon", "-p", user=user))
        return self

    def __exit__(self, *_):
        self._stack.close()

    @property
    def log(self):
        return (self._folder / "upsmon.log").read_text()

    @property
    def is_down(self):
        return (self._folder / "down").exists()

    def says(self, text, times=1):
        wait_for(lambda: self.log.count(text) >= times)


@contextlib.contextmanager
def upsd(folder, port, variables):
    """Serves the UPS "myups", whose dummy driver has those variables."""
    (folder / "myups.dev").write_text("".join(f"{k}: {v}\n" for k, v in variables.items()))
    (folder / "ups.conf").write_text("[myups]\ndriver = dummy-ups\nport = myups.dev\n")
    (folder / "upsd.conf").write_text(f"LISTEN 127.0.0.1 {port}\n")
    (folder / "upsd.users").write_text("")
    user = "-u", getpass.getuser()
    with _daemon(folder, "dummy-ups", "-a", "myups", *user):
        wait_for(lambda: list(folder.glob("dummy-ups-myups")))
        with _daemon(folder, "upsd", *user):
            wait_for(lambda: upsc(port, "myups").get("ups.status") == variables["ups.status"])
            yield
