"""Reads sensed words, decodes them, and tries again where that failed. It records nothing."""

from functools import partial

import numpy as np

from rankflash.channels.readers.readers import Ladder
from rankflash.codes.decoder import Decoder
from rankflash.codes.erasures import ErasureLaw
from rankflash.simulator.block.sensed import Sensed
from rankflash.simulator.counts.read_words import GAVE_UP, RIGHT, WRONG, Outcomes, ReadWords, Rows
from rankflash.support.inputs.errors import InputError
from rankflash.support.numeric.arrays import Flags, Ints
from rankflash.support.numeric.jit import kernel
from rankflash.support.random.stream import Variates


def receive(
    decoder: Decoder, ladder: Ladder, sensed: Sensed, variates: Variates, law: ErasureLaw | None
) -> ReadWords:
    """Return each codeword's fate. As under a perfect CRC, only a right one passes a try."""
    shape, levels = sensed.received.shape, sensed.received
    uniforms = variates.uniform(shape) if any(each.breaks_ties for each in ladder) else None
    erased = law.draw(shape, variates) if law else None
    rows: Rows = slice(None)
    for number, reader in enumerate(ladder):
        ties, stored = uniforms if reader.breaks_ties else sensed.sort_keys, sensed.ranks[rows]
        read = partial(reader.read, ties=None if ties is None else ties[rows], stored=stored)
        readout = erased[rows].read(read, levels) if erased else read(levels)
        decoded, gave_up, iterations = decoder.decoding(readout)
        verdicts = _judge(decoder, decoded, sensed.tokens[rows], gave_up)
        if not number:
            first = readout, decoded, verdicts, ladder, np.zeros_like(verdicts)
            words = ReadWords(stored, sensed.tokens, levels, *first, sensed.lost)
            words.iterations = None if iterations is None else int(iterations.sum())
        else:
            _take_retry(words, number, decoded, verdicts, iterations)
        if number + 1 == len(ladder) or not (rows := words.failed).size:
            break
        levels = sensed.again(number + 1, rows, variates)
    if len(ladder) > 1:
        words.verdicts[words.verdicts == WRONG] = GAVE_UP
    return words


def _take_retry(
    words: ReadWords, number: int, decoded: Ints, verdicts: Outcomes, iterations: np.ndarray | None
) -> None:
    """Update the words that had failed. Their pages that are already right are not read again."""
    were_lost = words.verdicts != RIGHT
    are_read = were_lost[words.failed]
    words.decoded = words.decoded.copy()  # it may be the first readout's own array
    by_codeword = words.decoded.reshape(*were_lost.shape, -1)
    by_codeword[were_lost] = decoded.reshape(*verdicts.shape, -1)[are_read]
    words.verdicts[were_lost], words.last_try[were_lost] = verdicts[are_read], number
    if iterations is not None and words.iterations is not None:
        words.iterations += int(iterations.reshape(verdicts.shape)[are_read].sum())


def _judge(decoder: Decoder, decoded: Ints, tokens: Ints, gave_up: Flags) -> Outcomes:
    words, codewords = len(tokens), decoder.code.codewords_per_word
    flags = (words,) if codewords == 1 else (words, codewords)
    if decoded.shape != tokens.shape or gave_up.shape not in (flags, (words,)):
        raise InputError(
            f"the decoder {decoder.name!r} returned shapes {decoded.shape} and "
            f"{gave_up.shape}. Return {tokens.shape} and one flag for each word."
        )
    rows = (words * codewords, -1)
    if gave_up.shape != flags:
        gave_up = np.repeat(gave_up, codewords)
    return _compare(decoded.reshape(rows), tokens.reshape(rows), gave_up.ravel()).reshape(words, -1)


@kernel
def _compare(decoded: Ints, tokens: Ints, gave_up: Flags) -> Outcomes:
    outcomes = np.empty(len(tokens), np.int8)
    for word in range(len(tokens)):
        difference = np.int16(0)
        for place in range(tokens.shape[1]):
            difference = np.int16(difference | decoded[word, place] ^ tokens[word, place])
        outcomes[word] = GAVE_UP if gave_up[word] else WRONG if difference else RIGHT
    return outcomes
