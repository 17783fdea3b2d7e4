"""Play the battery to a device under test, or run a real discharge. See docs/rig.md.

With no action it tests `ebb run` on every scenario that comes with Ebb.

examples:
  ebb rig list
  ebb rig test drone cold --junit rig.xml
  ebb rig test drone --board /dev/ttyACM0
  ebb rig supply --help
  ebb rig testbed --help
"""

import argparse
import sys

from ebb.common.text import read_text
from ebb.errors import EbbError
from ebb_hil.rig import command_home, command_judge, command_pack
from ebb_hil.rig.scenario import load_scenario, locate, shipped
from ebb_hil.rig.supply import command as command_supply
from ebb_hil.rig.testbed import command as command_testbed


def _list(_: argparse.Namespace) -> int:
    for name in shipped():
        print(f"{name:14}{load_scenario(name).about}")
    return 0


def _show(args: argparse.Namespace) -> int:
    load_scenario(args.scenario)
    sys.stdout.buffer.write(read_text(locate(args.scenario)).encode())
    return 0


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION")

    def add(name: str, text: str) -> argparse.ArgumentParser:
        return actions.add_parser(
            name,
            help=text.partition("\n")[0].rstrip("."),
            description=text,
        )

    modules = {
        "test": command_judge,
        "pack": command_pack,
        "home": command_home,
        "supply": command_supply,
        "testbed": command_testbed,
    }
    for name, module in modules.items():
        action = add(name, module.__doc__ or "")
        module.configure(action)
        action.set_defaults(action=module.run)
    add("list", "List the scenarios that come with Ebb.").set_defaults(action=_list)
    show = add("show", "Check a scenario and print it, as a start for your own.")
    show.add_argument("scenario", metavar="SCENARIO")
    show.set_defaults(action=_show)
    parser.set_defaults(action=lambda _: run(parser.parse_args(["test"])))


def run(args: argparse.Namespace) -> int:
    # `--board "$UNSET"` must not pass by testing something else.
    for name, value in vars(args).items():
        if value == "" and name not in ("run_options", "scenario"):
            raise EbbError(f"--{name.replace('_', '-')} is empty; give it a value, or leave it out")
    status: int = args.action(args)
    return status
