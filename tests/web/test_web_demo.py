"""`ebb demo --web`, as the README has it."""

import functools
import re
import signal
import subprocess

from host_support import wait_for
from web_support import PATIENCE_S, fetch_json

from support import EBB


def test_the_demo_fills_a_history_and_stops_when_asked():
    words = [*EBB, "demo", "--web", "0"]
    # A shell that runs the tests in the background has them ignore Ctrl-C, and they pass that on.
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, preexec_fn=heed) as demo:
        try:
            opening = next(line for line in demo.stdout if line.startswith("Open"))
            port = int(re.findall(r"127.0.0.1:(\d+)", opening)[0])
            wait_for(lambda: len(fetch_json(port, "/api/history/cycles").get("rows", [])) > 1)
            cells = wait_for(lambda: fetch_json(port, "/api/status").get("cells"))
            assert len(cells["all_v"]) == 4
            demo.send_signal(signal.SIGINT)
            assert demo.wait(PATIENCE_S) == 0
        finally:
            demo.kill()
