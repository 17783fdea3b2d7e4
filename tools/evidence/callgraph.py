"""The call graph and worst-case stack of a Cortex-M4 firmware, read from its machine code.

Reading the linked image, not the compiler's notes, takes in the library routines too. Every doubt
is settled upwards: a frame is the sum of all its function's pushes, and a jump counts as a call.
"""

import re
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from tools.evidence.tables import Entry, Tables

_BRANCH = re.compile(r"(bl?|blx|cbn?z)(eq|ne|cs|cc|mi|pl|vs|vc|hi|ls|ge|lt|gt|le)?(\.[nw])?")


class UnboundedStack(Exception):
    """The code recurses, or moves the stack pointer by an amount that is not a constant."""


@dataclass(eq=False)
class Function:
    name: str
    frame_bytes: int = 0
    callees: set["Function"] = field(default_factory=set, repr=False)


def _binutil(name: str, *arguments: object) -> str:
    command = [f"arm-none-eabi-{name}", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def _list_bytes(operands: str) -> int:
    """The size of a register list such as {r4, r5, lr} or {d8-d11}."""
    size = 0
    for item in operands[operands.index("{") + 1 : operands.index("}")].split(", "):
        first, _, last = item.partition("-")
        count = int(last[1:]) - int(first[1:]) + 1 if last else 1
        size += count * (8 if first[0] == "d" else 4)
    return size


def _pushed_bytes(function: Function, operation: str, operands: str) -> int:
    if "push" in operation or ("stmdb" in operation and operands.startswith("sp!")):
        return _list_bytes(operands)
    if found := re.search(r"\[sp, #-(\d+)\]!", operands):
        return int(found[1])
    if operands.startswith("sp,") and operation.startswith(("sub", "add", "mov")):
        if not (found := re.fullmatch(r"sp, (?:sp, )?#(\d+)", operands)):
            raise UnboundedStack(f"{function.name} has a frame of variable size")
        return int(found[1]) if operation.startswith("sub") else 0
    return 0


def _leaves(operation: str, operands: str) -> bool:
    """Whether execution cannot run on from this instruction into the next function."""
    always = operation.split(".")[0]
    return always in ("b", "bl", "bx", "udf") or (
        always in ("pop", "ldmia", "ldr") and "pc" in operands
    )


class CallGraph:
    """`sources` are the program's C files and headers."""

    def __init__(self, elf: Path, sources: Iterable[Path]) -> None:
        self._elf = elf
        self._starts: dict[int, Function] = {}
        self._code: list[tuple[int, Function, str, str]] = []
        self._disassemble()
        self._link_direct_calls()
        self._link_indirect_calls(Tables(sources))
        self.functions = list(self._starts.values())

    def deepest(self, name: str) -> tuple[int, list[str]]:
        """The most stack bytes that a call of `name` can use, and the chain that uses them."""
        worst: dict[Function, tuple[int, list[str]]] = {}
        for function in self.callees_first():
            size, chain = max((worst[callee] for callee in function.callees), default=(0, []))
            worst[function] = size + function.frame_bytes, [function.name, *chain]
        return max(found for function, found in worst.items() if function.name == name)

    def callees_first(self) -> list[Function]:
        """Every function, each after all that it calls. No such order exists under recursion."""
        try:
            return list(TopologicalSorter({f: f.callees for f in self.functions}).static_order())
        except CycleError as error:
            chain = " > ".join(function.name for function in reversed(error.args[1]))
            raise UnboundedStack(f"recursion: {chain}") from None

    def _disassemble(self) -> None:
        function = Function("")
        for line in _binutil("objdump", "-d", "--no-show-raw-insn", self._elf).splitlines():
            if found := re.fullmatch(r"([0-9a-f]+) <(.+)>:", line):
                function = self._starts[int(found[1], 16)] = Function(
                    found[2].split(".lto_priv")[0]
                )
            elif found := re.match(r" *([0-9a-f]+):\t([a-z][\w.]*)(?:\t([^\t]*)|$)", line):
                operation, operands = found[2], (found[3] or "").strip()
                if operation != "nop":
                    function.frame_bytes += _pushed_bytes(function, operation, operands)
                    self._code.append((int(found[1], 16), function, operation, operands))

    def _link_direct_calls(self) -> None:
        for index, (_, function, operation, operands) in enumerate(self._code):
            if _BRANCH.fullmatch(operation) and (found := re.search(r"([0-9a-f]+) <", operands)):
                target = int(found[1], 16)
                callee = self._starts[max(start for start in self._starts if start <= target)]
                if callee is not function or (operation == "bl" and target in self._starts):
                    function.callees.add(callee)
            # Hand-written library routines, whose names start with __, run on into each other.
            following = self._code[min(index + 1, len(self._code) - 1)][1]
            runs_on = function.name.startswith("__") and not _leaves(operation, operands)
            if runs_on and following is not function:
                function.callees.add(following)

    def _pointed_at(self) -> set[Function]:
        """The functions whose address stands anywhere in the image after the vector table."""
        dump = _binutil("objdump", "-s", "-j.text", "-j.rodata", "-j.data", self._elf)
        rows = re.findall(r"^ [0-9a-f]+ ((?:[0-9a-f]{8} ){1,4})", dump, re.M)
        words = {
            int.from_bytes(bytes.fromhex(w), "little") for row in rows[1:] for w in row.split()
        }
        code = {function for _, function, _, _ in self._code}
        return {f for start, f in self._starts.items() if start | 1 in words and f in code}

    def _link_indirect_calls(self, tables: Tables) -> None:
        """A call through `table->member(...)` reaches the functions stored as `.member = name`.

        It may also reach any whose address is stored some other way, and a call that is written
        some other way may reach every function whose address is stored.
        """
        pointed_at = self._pointed_at()
        listing = re.findall(r"^(\w+) [tT] .*\t(.*):", _binutil("nm", "-l", self._elf), re.M)
        files = {self._starts.get(int(start, 16)): Path(file).resolve() for start, file in listing}

        def stored(entry: Entry) -> set[Function]:
            named = {function for function in pointed_at if function.name == entry.function}
            return {function for function in named if files.get(function) == entry.file} or named

        loose = pointed_at.difference(*map(stored, tables.entries))
        for address, function, operation, operands in self._code:
            if operation.startswith(("blx", "bx")) and operands != "lr" and "<" not in operands:
                place = re.match(
                    r"(.*):(\d+)", _binutil("addr2line", "-e", self._elf, hex(address))
                )
                entries = tables.reached_from(Path(place[1]), int(place[2])) if place else []
                function.callees |= loose.union(*map(stored, entries)) if entries else pointed_at
