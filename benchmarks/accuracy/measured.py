"""All the suites, lives and situations under a folder, scored on every processor."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from benchmarks.accuracy import discharges, lives
from benchmarks.accuracy.playing import Figures, in_parallel, mean_of, table
from benchmarks.accuracy.situations import Situation, read_situations
from benchmarks.suite import read_suite

Entry = TypeVar("Entry")


def _read_all(
    top: Path, index: str, read: Callable[[Path], dict[str, Entry]]
) -> dict[tuple[str, str], Entry]:
    """By the folder's name and the entry's."""
    folders = [path.parent for path in sorted(top.rglob(index))]
    return {(at.name, name): entry for at in folders for name, entry in read(at).items()}


def _is_right(situation: Situation) -> Figures:
    return {"right": situation.is_right()}


@dataclass(frozen=True)
class Scores:
    groups: dict[tuple[str, str], dict[str, Figures]]  # by suite and group, then by mode
    lives: dict[str, Figures]
    situations: dict[str, Figures]

    @property
    def suites(self) -> dict[str, Figures]:
        """The mean of each suite's groups, in each mode."""
        rows: dict[str, list[Figures]] = {}
        for (suite, _), modes in self.groups.items():
            for mode, figures in modes.items():
                rows.setdefault(f"{suite}, {mode}", []).append(figures)
        return {name: mean_of(found) for name, found in rows.items()}


class Measured:
    """Reads the logs and fits the cells once. Lives start from the label, and with `fit_lives`
    also from a fit."""

    def __init__(self, top: Path, fit_lives: bool = True) -> None:
        self._groups = _read_all(top, "suite.json", read_suite)
        self._situations = _read_all(top, "situations.json", read_situations)
        lived = _read_all(top, "lives.json", lives.read_lives)
        if not (self._groups or lived or self._situations):
            raise SystemExit(f"{top} holds no suite.json, lives.json or situations.json")
        self._cells = in_parallel({key: group.fit for key, group in self._groups.items()})
        fitted = in_parallel({key: life.fit for key, life in lived.items() if fit_lives})
        self._lives = {}
        for key, life in lived.items():
            self._lives[f"{key[1]}, label"] = life, life.label
            if fit_lives:
                self._lives[f"{key[1]}, fitted"] = life, fitted[key]

    def score(self) -> Scores:
        groups = {
            key: partial(discharges.score_group, group, self._cells[key])
            for key, group in self._groups.items()
        }
        return Scores(
            in_parallel(groups),
            in_parallel({name: partial(lives.score_life, *of) for name, of in self._lives.items()}),
            in_parallel({key[1]: partial(_is_right, s) for key, s in self._situations.items()}),
        )


def print_scores(scores: Scores) -> None:
    errors = {
        f"{suite}, {group}": {
            m: modes[m]["error"] if m in modes else np.nan for m in discharges.MODES
        }
        for (suite, group), modes in scores.groups.items()
    }
    for rows in filter(None, (scores.suites, errors, scores.lives)):
        print(table(rows), end="\n\n")
    if scores.situations:
        wrong = [name for name, figures in scores.situations.items() if not figures["right"]]
        count = len(scores.situations)
        print(f"{count - len(wrong)} of {count} situations are right", *wrong, sep="\nwrong: ")
