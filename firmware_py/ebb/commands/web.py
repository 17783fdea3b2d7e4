"""The flags of the page and the history, and their assembly. Each is imported only if used."""

import argparse
import os
from contextlib import ExitStack
from typing import TYPE_CHECKING

from ebb.commands.help import advanced
from ebb.errors import EbbError
from ebb.loop.scheduler import Loop

if TYPE_CHECKING:
    from ebb.history.keeper import Keeper

_LOOPBACK = "127.0.0.1"


def _address(text: str) -> tuple[str, int]:
    host, _, port = text.strip().rpartition(":")
    if not (port.isascii() and port.isdecimal() and int(port) < 65536) or "/" in host:
        raise argparse.ArgumentTypeError(
            f"'{text}' is not a port such as 8080, or an address and a port such as 0.0.0.0:8080"
        )
    return host.strip("[]") or _LOOPBACK, int(port)


def _names(text: str) -> list[str]:
    names = text.replace(",", " ").split()
    if not names or not all(name.isascii() and not set(name) & set(":/*@") for name in names):
        raise argparse.ArgumentTypeError(f"'{text}' is not a host name such as boat.lan")
    return names


def add_web_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the page").add_argument
    add(
        "--web",
        type=_address,
        metavar="PORT",
        help="serve a live page to this machine, or with ADDRESS:PORT to others",
    )
    advanced(
        add(
            "--web-name",
            type=_names,
            metavar="NAMES",
            help="host names that the page is reached by, besides this machine's own",
        )
    )


def add_history_option(parser: argparse.ArgumentParser) -> None:
    group = advanced(parser.add_argument_group("the history"))
    group.add_argument("--no-history", action="store_true", help="write none beside --state")


def add_page(args: argparse.Namespace, loop: Loop, keeper: "Keeper", stack: ExitStack) -> str:
    """Serve the page until `stack` closes. Returns its address."""
    import socket

    from ebb.web.desk import Desk
    from ebb.web.server import Server
    from ebb.web.site import Site

    (host, port), own = args.web, socket.gethostname()
    shown = f"[{host}]" if ":" in host else host
    try:
        family, _, _, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        listener = socket.create_server(address, family=family, dualstack_ipv6=host == "::")
    except (OSError, ValueError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "no such address is known"
        raise EbbError(f"--web: cannot listen on {shown}:{port}: {cause}") from None
    short = own.partition(".")[0]
    names = ["localhost", host, own, short, short + ".local", *(args.web_name or [])]
    url = f"http://{own if host in ('0.0.0.0', '::') else shown}:{listener.getsockname()[1]}/"
    desk = Desk(loop)
    loop.tasks.append(desk)
    stack.callback(Server(listener, names, Site(desk, keeper)).close)
    return url


def add_history_and_page(args: argparse.Namespace, loop: Loop, stack: ExitStack) -> None:
    """As the flags ask. A page with no state to keep a history beside has one in memory."""
    on_disk = args.state is not None and not args.no_history
    if not on_disk and args.web is None:
        return
    from ebb.history import file
    from ebb.history.keeper import Keeper

    keeper = Keeper(loop, args.state + file.ENDING if on_disk else file.IN_MEMORY)
    loop.tasks.append(keeper)
    loop.history = keeper.console_lines
    stack.callback(keeper.close)
    if args.web is not None:
        loop.events.note("web", "the page is at " + add_page(args, loop, keeper, stack))
