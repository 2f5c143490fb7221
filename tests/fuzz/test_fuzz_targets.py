"""Keeps the fuzz targets and their checks working, without libFuzzer."""
import random

import pytest

import fuzz_seeds
from support import run


def damaged(seed, chance):
    content = bytearray(seed[:chance.choice([len(seed), chance.randint(2, len(seed))])])
    for _ in range(chance.randint(1, 4)):
        content[chance.randrange(1, len(content))] = chance.choice([0, 255, chance.randrange(256)])
    return content


@pytest.mark.parametrize("target", fuzz_seeds.TARGETS)
def test_seeds_and_damaged_copies(tmp_path, target):
    chance = random.Random(1)
    seeds = fuzz_seeds.TARGETS[target]()
    inputs = seeds + [damaged(chance.choice(seeds), chance) for _ in range(200)]
    for index, content in enumerate(inputs):
        (tmp_path / str(index)).write_bytes(content)
    done = run(f"tests/replay_{target}", *range(len(inputs)), cwd=tmp_path)
    assert done.returncode == 0, done.stderr[-3000:]
