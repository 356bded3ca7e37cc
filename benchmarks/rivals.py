"""What rankflash is timed against. Each function returns the errors in `words` words."""

import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parent.parent / "build" / "peers"))

BATCH = 1024


def read_ranks(depths, r):
    """Return each cell's rank, where the least depth is the most charge."""
    ranks = np.empty(depths.shape, np.int8)
    positions = (np.arange(depths.shape[1]) // r).astype(np.int8)
    np.put_along_axis(ranks, depths.argsort(axis=1), positions[None], axis=1)
    return ranks


def numpy_grouping(words, rng, n=96, r=24, d=3, sigma=1 / 12):
    """The grouping code with its majority decoder, under Gaussian noise."""
    unshuffled = np.tile((np.arange(n // d) // (r // d)).astype(np.int8), (BATCH, 1))
    errors = 0
    for _ in range(words // BATCH):
        groups = rng.permuted(unshuffled, axis=1)
        depths = rng.standard_normal((BATCH, n), np.float32)
        depths *= sigma * (n // r - 1)
        depths += groups.repeat(d, axis=1)
        ranks = read_ranks(depths, r)
        agreeing = sum((ranks[:, member::d] == groups).view(np.int8) for member in range(d))
        errors += np.count_nonzero((2 * agreeing <= d).any(axis=1))
    return errors


def numpy_retention(words, rng, n=256, r=64, cycles=3000, hours=8766):
    """Uncoded words on planar-mlc, with leakage and telegraph noise, in single precision."""
    shape = (BATCH // 4, n)
    unshuffled = np.tile((np.arange(n) // r).astype(np.int8), (shape[0], 1))
    verify = np.array([3.75, 3.15, 2.55, -9], np.float32)
    clock = float(np.log1p(hours))
    errors = 0
    for _ in range(words // shape[0]):
        stored = rng.permuted(unshuffled, axis=1)
        erased = 1.4 + 0.35 * rng.standard_normal(shape, np.float32)
        levels = np.maximum(erased, verify[stored] + 0.3 * rng.random(shape, np.float32))
        exposure = np.maximum(levels - 1.4, 0) * (0.38 * clock)
        levels -= exposure * (4e-4 * cycles**0.5)
        levels -= np.sqrt(exposure * (4e-6 * cycles**0.6)) * rng.standard_normal(shape, np.float32)
        sizes = rng.standard_exponential(shape, np.float32)
        levels += 2.5e-4 * cycles**0.5 * np.copysign(sizes, rng.random(shape, np.float32) - 0.5)
        errors += np.count_nonzero((read_ranks(-levels, r) != stored).any(axis=1))
    return errors


def sliced(bits, sigma, rng):
    levels = rng.standard_normal(bits.shape, np.float32)
    levels *= sigma
    levels += bits
    return levels > 0.5


def numpy_bchlib(words, rng, sigma):
    """BCH(248, 216): NumPy's noise, and the Linux kernel's BCH code through bchlib."""
    import bchlib

    bch, errors = bchlib.BCH(4, m=8), 0
    for _ in range(words // BATCH):
        data = rng.bytes(27 * BATCH)
        messages = [data[start : start + 27] for start in range(0, len(data), 27)]
        sent = np.frombuffer(b"".join([each + bch.encode(each) for each in messages]), np.uint8)
        read = bytearray(np.packbits(sliced(np.unpackbits(sent), sigma, rng)))
        for start, message in zip(range(0, len(read), 31), messages, strict=True):
            body, parity = read[start : start + 27], read[start + 27 : start + 31]
            found = bch.decode(body, parity)
            if found > 0:
                bch.correct(body, parity)
            errors += found < 0 or body != message
    return errors


def numpy_komm(words, rng, sigma):
    """BCH(255, 223) with komm's Berlekamp decoder."""
    import komm

    code = komm.BCHCode(8, 9)
    messages = rng.integers(2, size=(words, code.dimension))
    read = sliced(code.encode(messages), sigma, rng).astype(int)
    return np.count_nonzero((komm.BerlekampDecoder(code).decode(read) != messages).any(axis=1))
