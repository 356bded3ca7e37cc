"""Gray maps and layouts, against bits worked out from the valleys of each page."""

import numpy as np
import pytest

from rankflash.codes import make_code
from rankflash.codes.binary.mapped_code import BinaryCode, RankCode, ThresholdCode
from rankflash.codes.binary.mapping import Mapping
from rankflash.codes.verification import verify
from rankflash.support.random.stream import Stream

VALLEYS = {
    "reflected": [[1]],
    "1-2": [[2], [1, 3]],
    "1-2-4": [[4], [2, 6], [1, 3, 5, 7]],
    "2-3-2": [[1, 5], [2, 4, 6], [3, 7]],
    "1-2-4-8": [[8], [4, 12], [2, 6, 10, 14], range(1, 16, 2)],
}


def page_bits(ranks, name):
    """Bits as [word, page, cell]: a page's bit flips at each of its valleys above the level."""
    level = 2 ** len(VALLEYS[name]) - 1 - ranks
    return np.stack([sum(level < v for v in own) % 2 for own in VALLEYS[name]], axis=1)


@pytest.mark.parametrize("layout", ["cells", "pages"])
@pytest.mark.parametrize("name", VALLEYS)
def test_codewords_hold_the_bits_that_the_valleys_give(name, layout):
    mapping = Mapping(203, 2 ** len(VALLEYS[name]), layout, name)
    ranks, read = np.random.default_rng(1).integers(mapping.levels, size=(2, 5, 203), dtype="i2")
    bits = page_bits(ranks, name)
    expected = bits.reshape(-1, 203) if layout == "pages" else bits[:, ::-1].mT.reshape(5, -1)
    packed = mapping.pack(ranks)
    found = np.unpackbits(packed.view(np.uint8), axis=1, bitorder="little")
    assert np.array_equal(found[:, : mapping.length], expected)
    assert not found[:, mapping.length :].any()
    assert np.array_equal(mapping.unpack(packed), ranks)
    wrong = (bits != page_bits(read, name)).reshape(5, mapping.codewords, -1).sum(axis=2)
    assert np.array_equal(mapping.bit_errors[:, ranks, read].sum(axis=2).T, wrong)


@pytest.mark.parametrize("name", ["1-2-4", "2-3-2"])
def test_each_page_fails_alone_when_over_t_of_its_bits_flip(name):
    code = make_code("mlc-bch", n=255, levels=8, t=4, layout="pages").with_gray_map(name)
    assert (code.size, code.codewords_per_word, code.distance) == (2 ** (3 * 223), 3, 9)
    ranks, tokens = code.draw(Stream(1), 200)
    levels = 1 - ranks / np.float32(7) + np.float32(0.036) * Stream(2).normal(ranks.shape)
    readout = code.readout(levels=levels)
    flipped = page_bits(ranks, name) != page_bits(readout.ranks, name)
    decoded, gave_up, _ = code.decoder().decoding(readout)
    failed = gave_up | (decoded != tokens).reshape(200, 3, -1).any(axis=2)
    assert np.array_equal(failed, flipped.sum(axis=2) > code.decoder().bit_radius)
    assert gave_up.any() and (failed.any(axis=1) & ~failed.all(axis=1)).any()
    wrong = code.wrong_data_bits(decoded, tokens)
    assert np.array_equal(wrong[gave_up], flipped[:, :, 32:].sum(axis=2)[gave_up])
    assert not wrong[~failed].any()


@pytest.mark.parametrize("family", ["mlc-bch", "rank-bch"])
def test_another_gray_map_gives_another_code_and_leaves_the_first(family):
    code = make_code(family, n=60, levels=8, t=3)
    word, other = code.encode(12345), code.with_gray_map("2-3-2")
    assert code.with_gray_map("1-2-4") is code and np.array_equal(code.encode(12345), word)
    assert not np.array_equal(other.encode(12345), word)
    assert other.decode(levels=1 - other.encode(12345) / 7) == 12345


def test_verify_holds_each_page_to_its_t():
    code = make_code("mlc-bch", n=7, levels=4, t=1, layout="pages")
    assert (verify(code).found_distance, verify(code).ok) == (3, True)
    code.t = 2
    assert not verify(code).ok


def test_a_word_too_long_for_an_order_is_never_given_one():
    code = make_code("mlc-bch", n=40_000, levels=4, t=1, layout="pages")
    levels = 1 - code.encode(code.size - 5) / 3
    assert code.decode(levels=levels) == code.size - 5
    with pytest.raises(ValueError, match="16384 cells"):
        _ = code.readout(levels=levels[None].astype(np.float32)).order


class EvenWeight(BinaryCode):
    parity, distance = 1, 2

    def __init__(self, length):
        self.length = length

    def encode(self, words):
        words[:, 0] ^= np.bitwise_count(words).sum(axis=1) % 2


@pytest.mark.parametrize(("adapter", "size"), [(ThresholdCode, 2**9), (RankCode, 24)])
def test_a_code_that_knows_only_bits_fits_either_adapter(adapter, size):
    code = adapter(EvenWeight(10), Mapping(5, 4))
    words = np.array([code.encode(message) for message in range(code.size)])
    assert len(np.unique(words, axis=0)) == size
    assert not (page_bits(words, "1-2").sum(axis=(1, 2)) % 2).any()
    tokens, invalid = code.tokens_of_words(words, np.zeros(size, bool))
    assert [code.message_of(token) for token in tokens[~invalid]] == list(range(size))
