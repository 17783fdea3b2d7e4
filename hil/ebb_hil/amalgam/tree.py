"""The core's files, with new names where two of them use one private name for different things."""

import re
from collections import defaultdict
from pathlib import Path

from ebb import EbbError
from ebb_hil.amalgam.names import names_in, renamed

INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*"([^"]+)".*$', re.MULTILINE)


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
        self.names = {path: names_in(text) for path, text in self._texts.items()}
        self._reach = {path: self._reached_from(path) for path in self._texts}
        self._new_names: dict[Path, dict[str, str]] = defaultdict(dict)
        self._macros: dict[Path, set[str]] = defaultdict(set)
        self._part_clashes()

    def find(self, name: str, includer: Path) -> Path:
        for folder in (includer.parent, self.root / "include"):
            if (path := (folder / name).resolve()) in self._texts:
                return path
        raise EbbError(f"{includer} includes {name}, which is not among the core's files")

    def text(self, path: Path) -> str:
        return renamed(self._texts[path], self._new_names[path], self._macros[path])

    def own_macros(self, unit: Path) -> list[str]:
        """Those that the unit's .c files define, which must end with it."""
        files = [path for path in self._reach[unit] if path.suffix == ".c"]
        return sorted({self._new_names[f].get(m, m) for f in files for m in self.names[f].macros})

    def _reached_from(self, path: Path) -> set[Path]:
        reached, waiting = {path}, [path]
        while waiting:
            fresh = set(self._includes[waiting.pop()]) - reached
            reached |= fresh
            waiting += fresh
        return reached

    def _meanings(self, declarers: set[Path]) -> list[set[Path]]:
        """Files that are ever compiled together mean the same thing by a name."""
        groups: list[set[Path]] = []
        for unit in self.units:
            if together := declarers & self._reach[unit]:
                joined = together.union(*(group for group in groups if group & together))
                groups = [group for group in groups if not group & together] + [joined]
        return groups

    def _part_clashes(self) -> None:
        declarers: dict[str, set[Path]] = defaultdict(set)
        for path, names in self.names.items():
            for name in names.private | names.linked | names.macros:
                declarers[name].add(path)
        for name, paths in sorted(declarers.items()):
            if all(path.suffix == ".c" for path in paths):  # whose macros end with their units
                paths = {path for path in paths if name not in self.names[path].macros}
            groups = self._meanings(paths)
            for group in groups:
                is_fixed = any(p in self.public or name in self.names[p].linked for p in group)
                if not is_fixed and (len(groups) > 1 or self._would_leak(name, group)):
                    self._rename(name, group)

    def _would_leak(self, name: str, group: set[Path]) -> bool:
        """Whether a header's macro would reach a unit that uses the word for something else."""
        if not any(path.suffix == ".h" and name in self.names[path].macros for path in group):
            return False
        strangers = [self._reach[unit] for unit in self.units if not self._reach[unit] & group]
        return any(name in self.names[path].used for reach in strangers for path in reach)

    def _rename(self, name: str, group: set[Path]) -> None:
        new_name = f"{name}_in_{re.sub(r'[^0-9A-Za-z]', '_', min(group).stem)}"
        taken = {new for names in self._new_names.values() for new in names.values()}
        while new_name in taken or any(new_name in names.used for names in self.names.values()):
            new_name += "_"
        reached = [self._reach[unit] for unit in self.units if self._reach[unit] & group]
        for path in set().union(*reached):
            if path.suffix == ".c" or self._reach[path] & group:
                self._new_names[path][name] = new_name
                if any(name in self.names[member].macros for member in group):
                    self._macros[path].add(name)
