"""The core's files, and what each includes. No two of them may share a private name."""

import re
from pathlib import Path

from ebb import EbbError

INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*"([^"]+)".*$', re.MULTILINE)
_DEFINE = re.compile(r"^[ \t]*#[ \t]*define[ \t]+(\w+)", re.MULTILINE)
_UNDEF = re.compile(r"^[ \t]*#[ \t]*undef[ \t]+(\w+)", re.MULTILINE)


def core_folder() -> Path:
    """The copy that was installed with the package, or else the checkout's."""
    package = Path(__file__).resolve().parents[1]
    for folder in (package / "csrc", package.parents[1] / "csrc"):
        if (folder / "include/ebb/cell.h").is_file():
            return folder
    raise EbbError(f"the core's sources are missing from {package}; install Ebb again")


class Tree:
    """`units` are the files that a build compiles, and `public` the headers that a user sees."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self.public = sorted(self.root.glob("include/ebb/*.h"))
        self.units = sorted(self.root.glob("src/*.c"))
        self._texts = {path: path.read_text("utf-8") for path in self.root.rglob("*.[ch]")}
        self._includes = {
            path: [self.find(name, path) for name in INCLUDE.findall(text)]
            for path, text in self._texts.items()
        }

    def find(self, name: str, includer: Path) -> Path:
        for folder in (includer.parent, self.root / "include"):
            if (path := (folder / name).resolve()) in self._texts:
                return path
        raise EbbError(f"{includer} includes {name}, which is not among the core's files")

    def text(self, path: Path) -> str:
        return self._texts[path]

    def own_macros(self, unit: Path) -> list[str]:
        """Those that the unit's .c files define, which must end with it."""
        return sorted(self._named(_DEFINE, unit))

    def undefines_others(self, unit: Path) -> bool:
        """Whether the unit takes a header's macro away from whatever comes after it."""
        return bool(self._named(_UNDEF, unit) - self._named(_DEFINE, unit))

    def _named(self, directive: re.Pattern[str], unit: Path) -> set[str]:
        files = [path for path in self._reached_from(unit) if path.suffix == ".c"]
        return {name for path in files for name in directive.findall(self._texts[path])}

    def _reached_from(self, path: Path) -> set[Path]:
        reached, waiting = {path}, [path]
        while waiting:
            fresh = set(self._includes[waiting.pop()]) - reached
            reached |= fresh
            waiting += fresh
        return reached
