"""`ebb simulate`."""

import pytest

from ebb.cli import main
from ebb_hil.logs import read_log

SMALL = ["--capacity", "1", "--series", "2", "--load", "3A", "--steady"]


def test_the_logs_are_of_the_pack_that_was_asked_for(tmp_path, capsys):
    flags = ["--count", "3", "--health", "1", "--fade", "0.15", "--cutoff", "5.6"]
    assert main(["simulate", str(tmp_path / "a"), *SMALL, *flags]) == 0
    assert "--cell generic-nmc --capacity 1 --series 2 --cutoff 5.6" in capsys.readouterr().out
    for number, health in enumerate([1, 0.85, 0.7], 1):
        (discharge,) = read_log(tmp_path / "a" / f"flight{number}.csv").discharges
        assert 0.85 * health < discharge.charge_ah < health
        assert discharge.voltage_v[-1] == pytest.approx(5.6, abs=0.05)


def test_it_may_be_repeated_but_replaces_no_other_log(tmp_path, capsys):
    words = ["simulate", str(tmp_path), *SMALL, "--count", "2"]
    assert main(words) == main(words) == 0
    (tmp_path / "flight1.csv").unlink()
    (tmp_path / "flight2.csv").write_text("mine")
    assert main(words) == 2 and "flight2.csv exists" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--load", "0A"], "0C for this pack"),
        (["--load", "fast"], "not a current or a power"),
        (["--cutoff", "3.3"], "does not suit 4 cells"),
        (["--fade", "0.2", "--count", "9"], "leaves under 30%"),
    ],
)
def test_a_senseless_pack_leaves_nothing(tmp_path, capsys, flags, cause):
    assert main(["simulate", str(tmp_path / "a"), *flags]) == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())
