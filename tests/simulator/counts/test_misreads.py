import numpy as np
import pytest

from rankflash.codes.binary.gray_maps import gray_map
from rankflash.simulator.counts.measures.misreads import misread_bits


@pytest.mark.parametrize("m", [2, 3, 4, 8])
@pytest.mark.parametrize("n", [5, 32, 33, 95])
def test_misreads_are_counted_as_plain_numpy_does(m, n):
    stored, read = np.random.default_rng(n).integers(m, size=(2, 50, n), dtype=np.int16)
    labels = gray.labels if (gray := gray_map(m)) else np.zeros(m, np.uint8)
    crossings, flips = np.zeros(m, np.int64), np.zeros(256, np.int64)
    flipped = labels[stored] ^ labels[read]
    # A plug-in's rule may give ranks that do not exist, which count as the nearest.
    given = read + 3 * (read == m - 1).astype(np.int16) - (read == 0)
    bits = misread_bits(stored, given, labels, crossings, flips)
    assert bits.tolist() == np.bitwise_count(flipped).sum(axis=1).tolist()
    assert flips.tolist() == np.bincount(flipped[stored != read], minlength=256).tolist()
    assert crossings.cumsum().tolist() == [((stored <= k) != (read <= k)).sum() for k in range(m)]
