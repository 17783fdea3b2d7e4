"""Building the firmware for each processor and compiler, and playing requests to it."""

import itertools
import os
import platform
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build" / "evidence"

_LINUX = {
    "x86-64": "x86_64-linux-gnu",
    "AArch64": "aarch64-linux-gnu",
    "ARMv7": "arm-linux-gnueabihf",
}
PROCESSORS = (*_LINUX, "Cortex-M4")
_MPS2 = "qemu-system-arm -M mps2-an386 -display none -monitor none -no-reboot -icount shift=0"


def run(*command: object, timeout_s: float = 3000, data: bytes = b"") -> bytes:
    """A command's output. If it fails, so does the evidence, with what the command said."""
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=ROOT, input=data, capture_output=True, timeout=timeout_s)
    if done.returncode:
        said = (done.stdout[-2000:] + done.stderr[-2000:]).decode(errors="replace")
        raise RuntimeError(f"{' '.join(words)} ended with status {done.returncode}:\n{said}")
    return done.stdout


def _emulator(processor: str) -> list[str]:
    machine = _LINUX[processor].split("-")[0]
    return [] if machine == platform.machine() else [f"qemu-{machine}"]


def native_processor() -> str:
    return next((name for name in _LINUX if not _emulator(name)), "x86-64")


def needed_tools() -> list[str]:
    tools = ["make", "gcc", "gcov", "clang", "arm-none-eabi-gcc", "qemu-system-arm"]
    for processor, triplet in _LINUX.items():
        tools += [f"{triplet}-gcc", *_emulator(processor)]
    return tools


@dataclass(frozen=True)
class Target:
    """A build of the firmware. Without `tape`, a Cortex-M build is exactly `make firmware`'s."""

    processor: str
    compiler: str = "gcc"
    optimize: str = "-O2"  # empty for the board's own
    methods: str = "all"
    tape: bool = True
    program: str = ""  # a C file of this folder, in place of the firmware's main.c

    def __str__(self) -> str:
        return f"{self.processor} {self.compiler} {self.optimize}, {self.methods} methods"

    @property
    def path(self) -> Path:
        name = f"{self.processor}-{self.compiler}{self.optimize}-{self.methods}"
        return BUILD / (name + ("" if self.tape else f"-{self.program or 'serial'}"))

    def build(self, **more: str) -> Path:
        chosen = {"FIRMWARE": str(self.path), "METHODS": self.methods}
        chosen |= {"OPTIMIZE": self.optimize} if self.optimize else {}
        chosen |= {"DEBUG": ""} if self.tape else {}  # quicker to build
        chosen |= {"MAIN": f"tools/evidence/{self.program}.c"} if self.program else {}
        chosen |= self._linux() if self.processor in _LINUX else self._cortex_m()
        settings = [f"{name}={value}" for name, value in (chosen | more).items()]
        run("make", "-f", "boards/firmware/firmware.mk", *settings)
        return self.path

    def core_objects(self) -> list[Path]:
        folder = Path(f"{self.path}.objects/csrc/src")
        return [folder / f"{source.stem}.o" for source in sorted(ROOT.glob("csrc/src/*.c"))]

    def binutil(self, name: str) -> str:
        return f"{_LINUX.get(self.processor, 'arm-none-eabi')}-{name}"

    def play(self, requests: bytes) -> bytes:
        """The replies to a whole conversation's requests."""
        if self.processor in _LINUX:
            return run(*_emulator(self.processor), self.path, data=requests)
        with tempfile.TemporaryDirectory() as folder:
            tape, replies = Path(folder, "tape"), Path(folder, "replies")
            tape.write_bytes(requests)
            loader = f"loader,file={tape},addr=0x21000000,force-raw=on"
            options = "-kernel", self.path, "-device", loader, "-serial", f"file:{replies}"
            run(*_MPS2.split(), *options)
            return replies.read_bytes()

    def _linux(self) -> dict[str, str]:
        gcc, clang = self.binutil("gcc"), f"clang --target={_LINUX[self.processor]}"
        compiler = gcc if self.compiler == "gcc" else clang
        return {"BOARD": "stdio", "BOARD_CC": compiler, "BOARD_LD": f"{gcc} -static"}

    def _cortex_m(self) -> dict[str, str]:
        settings = {"BOARD": "mps2-an386", "BOARD_LD": "arm-none-eabi-gcc"}
        if self.compiler == "clang":
            settings["BOARD_CC"] = "clang --target=arm-none-eabi -fshort-enums"
        if self.processor == "Cortex-M0+":  # whose instructions the emulated Cortex-M4 also has
            settings["BOARD_CFLAGS"] = "-mcpu=cortex-m0plus -mthumb -ffreestanding"
        if self.tape:
            settings["EXTRA_SOURCES"] = "tools/evidence/tape.c"
            settings["EXTRA_LDFLAGS"] = "-Wl,--wrap=board_receive"
        return settings


def matrix() -> list[Target]:
    """Each processor at each level, and each compiler at each level on two processors.

    EBB_EVIDENCE_FULL=1 asks for all 32 combinations, which takes twice as long.
    """
    full = os.environ.get("EBB_EVIDENCE_FULL") == "1"
    targets = [
        Target(processor, compiler, f"-O{level}")
        for processor, level, compiler in itertools.product(PROCESSORS, range(4), ("gcc", "clang"))
        if full
        or (compiler == "gcc") == ((processor in ("x86-64", "Cortex-M4")) == (level in (1, 2)))
    ]
    return [*targets, Target("Cortex-M0+", optimize="-Os")]
