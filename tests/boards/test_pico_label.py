"""A label typed at the Pico against the same one given as flags."""

import random
import subprocess

import pytest
from board_support import needs
from pico_support import label_probe

from ebb.commands.options import cell_from
from ebb.core.cell import presets
from support import parser_of

pytestmark = needs("cmake")
NO_WORK = bytes(16).hex()  # the end of an ebb_cell, which a preset leaves out


def cells(*labels):
    text = "".join(label + "\n" for label in labels)
    return subprocess.check_output([label_probe()], input=text, text=True).splitlines()


@pytest.mark.parametrize("preset", [name for name in presets() if name.startswith("generic-")])
def test_a_label_gives_the_bits_of_the_flags(preset):
    chance, parser, labels, expected = random.Random(preset), parser_of("export"), [], []
    for _ in range(60):
        mah, series = round(10 ** chance.uniform(1.5, 5.7)), chance.randint(1, 8)
        flags = ["--cell", preset, "--capacity", str(mah / 1000), "--series", str(series)]
        words = [preset[8:], chance.choice([f"{mah}mah", f"{mah / 1000}ah"]), f"{series}s"]
        if chance.random() < 0.6:
            usual_v = cell_from(parser.parse_args(flags)).cutoff_v
            cutoff = f"{usual_v * chance.uniform(0.9, 1.1):.{chance.randint(1, 4)}f}"
            flags, words = [*flags, "--cutoff", cutoff], [*words, cutoff + "v"]
        chance.shuffle(words)
        labels.append(" ".join(words))
        expected.append(cell_from(parser.parse_args(flags)).packed.hex() + NO_WORK)
    assert cells(*labels) == expected


@pytest.mark.parametrize(
    ("label", "cause"),
    [
        ("5ah 4s", "needs a chemistry: lead, lfp"),
        ("lipo 4s", "needs a capacity"),
        ("lipo 5ah", "needs the cells in series"),
        ("nimh 5ah 4s", "The chemistries"),
        ("lipo 5 4s", "a label is like"),
        ("lipo 5,2ah 4s", "a label is like"),
        ("lipo 1.2.3ah 4s", "a label is like"),
        ("lipo -5ah 4s", "a label is like"),
        ("lipo 5ah 4s 0v", "a label is like"),
        ("lipo 1234567890123456ah 4s", "a label is like"),
        ("lipo 5ah 4s 3ah", "twice"),
        ("lipo 0ah 4s", "from 1mAh"),
        ("lipo 5ah 2.5s", "whole number"),
        ("lipo 5ah 0s", "whole number"),
        ("lipo 5ah 99999999999s", "whole number"),
        ("lipo 5ah 9s", "36 V"),
        ("lipo 5ah 4s 3.3v", "whole pack's"),
        ("lipo 5ah 4s 18v", "above a full"),
    ],
)
def test_a_bad_label_is_refused_with_its_cause(label, cause):
    assert cause in cells(label)[0]
