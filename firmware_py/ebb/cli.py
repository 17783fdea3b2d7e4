"""The `ebb` command. Only the chosen command's module is imported, which keeps start-up short."""

import io
import os
import sys
from importlib import import_module

from ebb import __version__
from ebb.common.text import harmless
from ebb.errors import EbbError

_BOARD, _BENCH = "ebb.commands", "ebb_hil.commands"
COMMANDS = {
    "demo": (_BENCH, "watch a simulated pack on a pseudo-terminal, live"),
    "simulate": (_BENCH, "write logs of a simulated pack, to try the other commands on"),
    "run": (_BOARD, "predict from a serial port or sensor: the on-board job"),
    "replay": (_BENCH, "run the same pipeline on a recorded log"),
    "predict": (_BOARD, "make one prediction from a stated charge"),
    "check": (_BOARD, "say go or no go for a mission, and rank the packs"),
    "packs": (_BOARD, "list each named pack's cycles and health, or rename or forget one"),
    "learned": (_BOARD, "show what a state file has learned, or write it as a cell file"),
    "history": (_BOARD, "show the cycles, alarms, energy and capacity that a run has kept"),
    "fit": (_BENCH, "make a cell file from discharge logs"),
    "calibrate": (_BENCH, "find how far to stretch the intervals, from past discharges"),
    "sensitivity": (_BENCH, "rank a cell's parameters by their effect on the time left"),
    "inspect": (_BENCH, "show what was read from a log"),
    "report": (_BENCH, "give a verdict on a log or a folder of them, with plots"),
    "risk": (_BENCH, "show just-in-time points and the whole distribution"),
    "rig": (_BENCH, "play the battery to a device under test, or run a testbed"),
    "console": (_BOARD, "talk to the diagnostics console of a running Ebb"),
    "export": (_BENCH, "write a cell as a C header for firmware"),
    "amalgamate": (_BENCH, "write the core as one ebb.c and one ebb.h"),
}


def _overview() -> str:
    rows = "".join(f"  {name:13}{summary}\n" for name, (_, summary) in COMMANDS.items())
    return (
        "usage: ebb [--version] COMMAND [options]\n\n"
        "How long until the battery's cut-off, and how sure are we?\n\n"
        f"commands:\n{rows}\n"
        "'ebb COMMAND --help' lists a command's usual options, and --help-all every one.\n\n"
        "example:\n  ebb demo\n"
    )


def _dispatch(name: str, arguments: list[str]) -> int:
    from ebb.commands.help import Parser

    module = import_module(f"{COMMANDS[name][0]}.{name}")
    parser = Parser(prog=f"ebb {name}", description=module.__doc__)
    module.configure(parser)
    status: int = module.run(parser.parse_args(arguments))
    sys.stdout.flush()
    return status


def _complain(message: str) -> None:
    """A message may quote any file's name, which must not steer the terminal."""
    print("\n".join(map(harmless, message.split("\n"))), file=sys.stderr)


def main(argv: list[str] | None = None) -> int:
    """Run one command. The exit status is 0 for success, 1 for a failed check, 2 for bad input."""
    name, *arguments = (sys.argv[1:] if argv is None else argv) or ["--help"]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has a µ or an é
    if name in ("-h", "--help", "--help-all", "--version"):
        print(f"ebb {__version__}\n" if name == "--version" else _overview(), end="")
        return 0
    if name not in COMMANDS:
        _complain(f"ebb: no command '{name}'; choose from {', '.join(COMMANDS)}")
        return 2
    try:
        return _dispatch(name, arguments)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader left, as `| head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except EbbError as error:
        _complain(f"ebb {name}: {error}")
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        _complain(f"ebb {name}: {where}{error.strerror or error}")
    except MemoryError:
        _complain(
            f"ebb {name}: out of memory; give it fewer or shorter logs, or use `ebb replay`, "
            "which reads a log piece by piece"
        )
    return 2


def program() -> None:
    """The whole of the `ebb` process."""
    sys.exit(main())
