"""The Pico's flash store, on a simulated NOR flash whose power fails."""

import subprocess

import pytest
from pico_support import SECTOR_BYTES, SECTORS, SLOT_BYTES, store_probe

SLOTS = SECTORS * SECTOR_BYTES // SLOT_BYTES


def trial(name, saves, smears=False):
    done = subprocess.run([store_probe(), name, str(saves), str(+smears)], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return list(map(int, done.stdout.split()))


@pytest.mark.parametrize(
    ("saves", "smears"),
    [(0, False), (3, False), (SLOTS, False), (SLOTS + 1, True), (4, True)],
)
def test_a_cut_at_any_byte_leaves_the_old_record_or_the_new(saves, smears):
    erases = saves * SLOT_BYTES % SECTOR_BYTES == 0
    assert trial("everywhere", saves, smears) == [SLOT_BYTES + erases * SECTOR_BYTES, saves + 1]


@pytest.mark.parametrize("smears", [False, True])
def test_cuts_that_pile_up_never_lose_the_last_whole_record(smears):
    cuts, standing = trial("often", 3000, smears)
    assert 1500 < cuts < 2900 and standing > 2900


def test_every_sector_wears_alike_across_restarts():
    assert trial("wear", 10 * SLOTS) == [10] * SECTORS


def test_a_worn_out_flash_keeps_its_last_good_record():
    assert trial("wear_out", 3 * SLOTS) == [0, 10]
