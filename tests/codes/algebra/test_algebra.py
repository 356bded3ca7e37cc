"""Fields, BCH and Reed-Solomon codes, against galois and against brute force."""

from itertools import product

import galois
import numpy as np
import pytest

from rankflash.codes.algebra.cyclic import FAILED, CyclicCode
from rankflash.codes.algebra.field import field, is_prime, prime_power
from rankflash.codes.families.bch import Bch, parity_bits


def oracle_field(q):
    modulus = galois.primitive_poly(2, q.bit_length() - 1)
    return galois.GF(q, irreducible_poly=modulus, compile="python-calculate")


class ReedSolomon(CyclicCode):
    """Takes rows of 16-bit symbols, `width` of which fill whole limbs."""

    def __init__(self, bits, length, parity):
        super().__init__(field(2**bits), length, parity + 1, symbol_bits=16)
        self.width = -(-length // 4) * 4

    def encode(self, words):
        super().encode(words.view(np.uint64))

    def correct(self, words):
        return super().correct(words.view(np.uint64))


def packed(bits):
    whole_limbs = np.pad(bits, ((0, 0), (0, -bits.shape[1] % 64)))
    return np.packbits(whole_limbs, axis=1, bitorder="little").view(np.uint64)


def unpacked(words, length):
    return np.unpackbits(words.view(np.uint8), axis=1, count=length, bitorder="little")


def spoiled(words, weights, top, rng):
    """Add a non-zero value below `top` to `weights[i]` places of row i."""
    chosen = rng.random(words.shape).argsort(axis=1) < weights[:, None]
    return words ^ (chosen * rng.integers(1, top, words.shape)).astype(words.dtype)


def test_primes_and_their_powers():
    numbers = range(2, 700)
    assert [is_prime(k) for k in numbers] == [galois.is_prime(k) for k in numbers]
    assert [bool(prime_power(k)) for k in numbers] == [galois.is_prime_power(k) for k in numbers]
    assert not any(map(prime_power, (-4, 0, 1)))


@pytest.mark.parametrize("q", [2, 3, 4, 7, 8, 9, 25, 27, 243, 256, 2**16])
def test_the_field_axioms_hold(q):
    gf = field(q)
    a, b, c = np.random.default_rng(q).integers(q, size=(3, 3000))
    assert np.array_equal(gf.multiply(a, gf.add(b, c)), gf.add(*gf.multiply(a, [b, c])))
    assert np.array_equal(gf.add(gf.add(a, b), c), gf.add(a, gf.add(c, b)))
    assert np.array_equal(np.sort(gf.add(np.arange(q), q - 1)), np.arange(q))
    assert np.array_equal(gf.multiply(np.arange(q), 1), np.arange(q))
    assert np.array_equal(np.sort(gf.multiply(np.arange(q), q - 1)), np.arange(q))


def test_only_prime_powers_have_a_field():
    with pytest.raises(ValueError, match="prime power"):
        field(15)


@pytest.mark.slow
@pytest.mark.parametrize(("q", "length", "t"), [(256, 255, 4), (64, 45, 2), (128, 100, 12)])
def test_bch_agrees_with_galois(q, length, t):
    rng = np.random.default_rng(length)
    ours = Bch(length, t)
    theirs = galois.BCH(q - 1, d=2 * t + 1, extension_field=oracle_field(q))
    assert ours.parity == parity_bits(length, t) == theirs.n - theirs.k
    words = packed(rng.integers(2, size=(40, length)))
    ours.encode(words)
    sent = unpacked(words, length)
    # galois puts the highest power first.
    assert np.array_equal(theirs.encode(sent[:, : ours.parity - 1 : -1].copy()), sent[:, ::-1])

    read = spoiled(sent, np.arange(40) % (t + 4), 2, rng)
    words = packed(read)
    changed = ours.correct(words)
    # The shortened code is the full one with zeros, in which a correction there is a failure.
    padded = np.pad(read, ((0, 0), (0, q - 1 - length)))[:, ::-1].copy()
    expected, counts = theirs.decode(padded, output="codeword", errors=True)
    expected = np.asarray(expected)[:, ::-1]
    counts[expected[:, length:].any(axis=1)] = FAILED
    assert np.array_equal(changed, counts)
    expected = np.where(counts[:, None] == FAILED, read, expected[:, :length])
    assert np.array_equal(unpacked(words, length), expected)
    assert FAILED in changed and t in changed
    assert t > 2 or (expected != sent)[changed != FAILED].any(), "no miscorrection was tried"


@pytest.mark.parametrize(("length", "t"), [(7, 1), (13, 2), (15, 2), (15, 3)])
def test_bch_decodes_every_word_to_the_codeword_within_t(length, t):
    code = Bch(length, t)
    everything = np.arange(2**length, dtype=np.uint64)[:, None]
    codewords = everything[:: 2**code.parity].copy()
    code.encode(codewords)
    distances = np.bitwise_count(everything ^ codewords.T).astype(int)
    within = distances.min(axis=1) <= t
    words = everything.copy()
    assert np.array_equal(code.correct(words), np.where(within, distances.min(axis=1), FAILED))
    closest = codewords[distances.argmin(axis=1)]
    assert np.array_equal(words, np.where(within[:, None], closest, everything))


@pytest.mark.parametrize(("length", "t"), [(256, 7), (2048, 16), (4095, 40), (32768, 64)])
def test_long_bch_codes_correct_t_bits_and_no_more(length, t):
    rng = np.random.default_rng(t)
    code, weights = Bch(length, t), np.arange(t + 3)
    words = packed(rng.integers(2, size=(t + 3, length)))
    code.encode(words)
    read = packed(spoiled(unpacked(words, length), weights, 2, rng))
    assert np.array_equal(code.correct(read), np.where(weights <= t, weights, FAILED))
    assert np.array_equal(read[: t + 1], words[: t + 1])


@pytest.mark.slow
def test_reed_solomon_agrees_with_galois():
    rng = np.random.default_rng(1)
    ours, theirs = ReedSolomon(4, 15, 4), galois.ReedSolomon(15, 11, field=oracle_field(16))
    words = np.pad(rng.integers(16, size=(60, 15), dtype=np.uint16), ((0, 0), (0, 1)))
    ours.encode(words)
    sent = words[:, 14::-1].copy()
    assert np.array_equal(theirs.encode(sent[:, :11]), sent)
    words[:, :15] = spoiled(words[:, :15], np.arange(60) % 6, 16, rng)
    expected, counts = theirs.decode(words[:, 14::-1].copy(), output="codeword", errors=True)
    assert np.array_equal(ours.correct(words), counts)
    assert np.array_equal(words[:, 14::-1], expected)
    assert FAILED in counts and (words[:, 14::-1] != sent)[counts != FAILED].any()


@pytest.mark.parametrize("parity", [2, 3, 4])
def test_shortened_reed_solomon_decodes_every_word_within_its_radius(parity):
    code = ReedSolomon(3, 5, parity)
    everything = np.pad(np.array(list(product(range(8), repeat=5)), np.uint16), ((0, 0), (0, 3)))
    codewords = everything[: 8 ** (5 - parity)].copy()
    code.encode(codewords)
    assert np.count_nonzero(codewords[1:], axis=1).min() == parity + 1
    distances = sum(everything[:, i, None] != codewords[:, i] for i in range(5))
    within = distances.min(axis=1) <= parity // 2
    words = everything.copy()
    assert np.array_equal(code.correct(words), np.where(within, distances.min(axis=1), FAILED))
    closest = codewords[distances.argmin(axis=1)]
    assert np.array_equal(words, np.where(within[:, None], closest, everything))


@pytest.mark.parametrize(("bits", "length", "parity"), [(8, 240, 16), (12, 2001, 41), (16, 600, 9)])
def test_long_reed_solomon_codes_correct_half_their_parity(bits, length, parity):
    rng = np.random.default_rng(bits)
    code, weights = ReedSolomon(bits, length, parity), np.arange(parity // 2 + 2)
    words = np.zeros((weights.size, code.width), np.uint16)
    words[:, :length] = rng.integers(2**bits, size=(weights.size, length))
    code.encode(words)
    read = words.copy()
    read[:, :length] = spoiled(read[:, :length], weights, 2**bits, rng)
    assert code.correct(read).tolist() == [*weights[:-1], FAILED]
    assert np.array_equal(read[:-1], words[:-1])
