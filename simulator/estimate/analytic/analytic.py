"""The method "analytic": a threshold code's error rates, computed from the level distributions."""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from rankflash.channels.distributions import Doubles
from rankflash.codes.binary.bounded_distance import BoundedDistance
from rankflash.codes.binary.gray_maps import GrayMap
from rankflash.codes.binary.mapped_code import ThresholdCode
from rankflash.simulator.chain.medium import Medium
from rankflash.simulator.chain.simulation import Simulation
from rankflash.simulator.counts.intervals import Bounded
from rankflash.simulator.counts.measure import Columns, bounded
from rankflash.simulator.counts.rare_evidence import FLOOR
from rankflash.simulator.counts.tally import Tally
from rankflash.simulator.counts.word_error_rate import BY_CLASS, Computed
from rankflash.simulator.estimate.analytic import dependence
from rankflash.simulator.estimate.analytic.like_words import LikeWords, OverBlocks
from rankflash.simulator.estimate.estimator import Estimator
from rankflash.support.inputs.errors import InputError
from rankflash.support.random.stream import Stream

WORK = 400
"""The most that refining may cost, in distributions of one rank on the coarsest grid."""
WARNED_EFFECT = 0.1
"""An approximation that may move the rate by more than this share is named in a warning."""

_CHECK = 'check it against method = "monte-carlo" or "rare-event"'
_DEPENDENT = (
    "cells are too far from independent for the analytic rate, since they share neighbours or "
    f"pulses: {_CHECK}"
)
_NOT_RANDOM = f"the code has too few data bits for the analytic rate to take it as random: {_CHECK}"
_UNRESOLVED = "the level distributions are too coarse to resolve this rate, so its interval is wide"
ONLY_BOUNDED = (
    "the analytic estimator only bounds these retries, and gives the top of the bounds: "
    'method = "auto" estimates them'
)
_TOO_LOW = "the rate is too low to compute, so only its upper bound is given"
_LOOSE_RATE = 0.1
_LOOSE_TRIES = 0.01
_DIGITS = 6


class _OneTry(NamedTuple):
    rates: Doubles
    """As [bound, wordline, codeword]."""
    confusions: Doubles
    """As [bound, wordline, stored rank, read rank]."""
    senses: Doubles
    warnings: list[str]


class Analytic(Estimator):
    """Needs one batch, whose result is the same for every seed."""

    def __init__(self, simulation: Simulation) -> None:
        super().__init__(simulation)
        if obstacle := _obstacle(simulation):
            raise InputError(
                f'method = "analytic" cannot handle {obstacle}. Set method to "auto", which takes '
                "another estimator where it must."
            )
        code, described = simulation.code, BoundedDistance.of(simulation.decoder)
        assert isinstance(code, ThresholdCode) and described
        self._code, self._binary, self._gray = described, code.binary, code.mapping.gray

    def run_batch(self, stream: Stream, number: int, wants_failures: bool) -> Tally:
        # Idle workers may be given later batches before the first is back.
        return Tally() if number else self.computed.as_tally()

    @cached_property
    def computed(self) -> Computed:
        """The point's rates, with intervals that hold numerical errors and approximations."""
        plan, medium = self.simulation.plan, self.simulation.medium
        alone = {each: Analytic(self.simulation.with_tries((each,))) for each in plan.tries}
        tries = [(alone[each] if plan.retry else self)._one_try for each in plan.tries]
        failing, is_loose = _bound_ladder([each.rates for each in tries], medium)
        rates, (cells, pages, valleys) = failing[-1], _misreads(tries[0].confusions, self._gray)
        columns = _mean("bler", rates) | _mean("rber", pages)
        columns["cell_error_rate"] = _bounded_mean(cells)[0]
        tables = {"pages": _rows("page", 1, pages), "valleys": _rows("valley", 1, valleys)}
        for page, row in enumerate(tables["pages"]):
            is_codeword = rates.shape[2] > 1
            row |= _mean("bler", rates[..., page]) if is_codeword else bounded("bler", [None] * 3)
        tables["retries"] = [
            {"senses": own.tolist(), "failing": list(map(_bounded_mean, failing[..., codeword]))}
            for codeword, own in enumerate(np.transpose([each.senses for each in tries]))
        ]
        if medium.histories:
            by_line = enumerate(_rows("wordline", 0, pages.swapaxes(1, 2)))
            tables["wordlines"] = [row | _mean("bler", rates[:, line]) for line, row in by_line]
            columns[BY_CLASS] = [
                (each.share, _bounded_mean(rates[:, each.wordlines])) for each in medium.groups()
            ]
        best = min(tries, key=lambda each: each.rates[0].sum())
        warnings = best.warnings + [ONLY_BOUNDED] * is_loose + [_TOO_LOW] * (not columns["bler"])
        return Computed(columns, tables, warnings)

    @cached_property
    def _one_try(self) -> _OneTry:
        medium, m, groups = self.simulation.medium, self.simulation.code.m, self._groups()
        _refine(groups, WORK / m)
        order = np.argsort([line for group in groups for line in group.wordlines])
        chances = np.concatenate([group.bounded() for group in groups], axis=1)[:, order]
        confusions, rates = chances[..., : m * m].reshape(3, -1, m, m), chances[..., m * m :]
        sizes = [len(group.wordlines) for group in groups]
        logs, margins = (
            np.repeat(each, sizes, axis=0)[order] for each in self._approximations(groups)
        )
        independent = rates[0].sum()
        effects = {
            _UNRESOLVED: (rates[2] - rates[1]).sum() / 4 * (independent > 0),
            _DEPENDENT: (rates[0] * np.expm1(np.abs(logs))).sum(),
            _NOT_RANDOM: margins.sum(),
        }
        # The correction is of the first order, so the interval allows for an error as large. Where
        # it is large, the estimate takes only the part of it that this order can vouch for.
        rates *= np.exp([logs.clip(-1, 1), np.minimum(2 * logs, 0), np.maximum(2 * logs, 0)])
        worst = max(groups, key=lambda group: group.failures.sum())
        rates[1:] *= np.exp(worst.placing_error(self.simulation.plan) * np.c_[[-1, 1]])[..., None]
        rates[1:] += [-margins, margins]
        warnings = [text for text, size in effects.items() if size > WARNED_EFFECT * independent]
        ((reader,), _), *_ = self.simulation.readers.groups(medium.histories, order.size)
        return _OneTry(rates.clip(0, 1), confusions, reader.senses, warnings)

    def _groups(self) -> list[LikeWords]:
        """Group the wordlines by their class, and by the thresholds that the reader gives them."""
        medium, groups = self.simulation.medium, []
        kind, lines = OverBlocks if medium.varies else LikeWords, medium.wordline_classes.size
        for (reader,), rows in self.simulation.readers.groups(medium.histories, lines):
            thresholds = np.asarray(reader.thresholds, np.float64)
            for group in medium.groups():
                if own := np.intersect1d(group.wordlines, np.arange(lines)[rows]).tolist():
                    groups.append(kind(self._code, medium, group, own, thresholds))
                    groups[-1].refine(0)
        return groups

    def _approximations(self, groups: list[LikeWords]) -> tuple[Doubles, Doubles]:
        """Return what dependence adds to log rates, and parity's margins, as [group, codeword]."""
        code, device, binary = self._code, self.simulation.medium.device, self._binary
        data_bits = binary.length - binary.parity
        logs, margins = np.zeros((2, len(groups), len(code.bit_errors)))
        # The group that fails most stands for all that have as many neighbours.
        variances: dict[int, Doubles] = {}
        for number in np.argsort([-group.failures.sum() for group in groups], kind="stable"):
            group = groups[number]
            confusion = group.deciding_confusion
            flips, rates = code.flips(confusion), code.failures(confusion)
            if binary.parity:
                margin = partial(dependence.codeword_margin, code, data_bits=data_bits)
                margins[number] = list(map(margin, flips, rates))
                # The words that decide may be only a part of all.
                margins[number] *= (group.failures.max(axis=0) / rates.clip(1e-300)).clip(max=1)
            if device and (history := group.group.history):
                if (neighbours := history.wordline.neighbours) not in variances:
                    where = device, history.wordline, history.exposure, group.thresholds
                    variances[neighbours] = dependence.factor_variance(code, *where)
                correction = partial(dependence.log_correction, code)
                logs[number] = list(map(correction, flips.mean(axis=1), variances[neighbours]))
        return logs, margins


def _obstacle(simulation: Simulation) -> str | None:
    code, decoder, medium = simulation.code, simulation.decoder, simulation.medium
    if not BoundedDistance.of(decoder):
        return (
            f"{code.registered_as} with the decoder {decoder.name!r}, only a code that corrects a "
            "fixed number of bits behind thresholds, such as mlc-bch"
        )
    if not medium.has_model:
        return f"the {simulation.channel.registered_as} channel, only gaussian and flash"
    if not medium.groups():
        return medium.why_no_groups
    if simulation.plan.is_searched:
        return 'the placement "search", whose thresholds follow each word'
    if simulation.erasure_law:
        return "erasures"
    return None


def _refine(groups: list[LikeWords], work: float) -> None:
    """Refine what narrows the interval most for its cost, until it is narrow or `work` is spent."""
    while True:
        aim = sum(group.aim * group.failures.sum() for group in groups)
        if sum(sum(group.widths) for group in groups) <= aim or not aim:
            return
        options = [
            (group.widths[source] / cost, cost, group, source)
            for group in groups
            for source, cost in enumerate(group.costs)
            if cost <= work and group.widths[source] > aim / (4 * len(groups))
        ]
        if not options:
            return
        _, cost, group, source = max(options, key=lambda option: option[0])
        group.refine(source)
        work -= cost


def _bound_ladder(tries: list[Doubles], medium: Medium) -> tuple[Doubles, bool]:
    """Return the share of words that fail each try and all before, and if the bounds are loose.

    No more words fail them all than fail the best. The tries find the same charge, so on like
    words no fewer do than if they were independent. Where blocks differ, one try may suit just the
    blocks that another fails, and then it is only sure that their successes at most add up.

    Args:
        tries: The failure rates of each, as [bound, wordline, codeword].
    """
    found, least, gaps = [tries[0]], tries[0], [0.0]
    for number, own in enumerate(tries[1:], start=1):
        # Without new noise, a try at the same thresholds only repeats an earlier one.
        if medium.read_noise or not any(np.array_equal(own, each) for each in tries[:number]):
            overlap = (np.minimum(least, own) - (1 - np.maximum(least, own))).clip(0)
            least = overlap if medium.varies else least * own
        most = np.minimum(found[-1], own)
        found.append(np.array([most[0], least[1], most[2]]))
        gaps.append((most[0] - least[0]).mean())
    is_loose = gaps[-1] > _LOOSE_RATE * found[-1][0].mean() or sum(gaps[:-1]) > _LOOSE_TRIES
    return np.array(found), bool(is_loose)


def _misreads(confusions: Doubles, gray: GrayMap) -> list[Doubles]:
    """Return the misread shares of the cells, by page and by valley, as [bound, wordline, part]."""
    ranks, bits = np.arange(gray.labels.size), np.arange(gray.pages)[::-1, None, None]
    is_over = ranks <= ranks[-2::-1, None]  # by valley, from the lowest
    by_page = (gray.labels[:, None] ^ gray.labels) >> bits & 1
    kinds = ranks[None, :, None] != ranks, by_page, is_over[:, :, None] != is_over[:, None]
    return [np.einsum("blsr,ksr->blk", confusions, is_wrong) / ranks.size for is_wrong in kinds]


def _rows(name: str, first: int, misreads: Doubles) -> list[Columns]:
    """Return a table of `rber` along the last axis, whose rows are numbered from the `first`."""
    parts = enumerate(np.moveaxis(misreads, -1, 0), first)
    return [{name: number} | _mean("rber", part) for number, part in parts]


def _mean(name: str, values: Doubles) -> Columns:
    return bounded(name, _bounded_mean(values))


def _bounded_mean(values: Doubles) -> Bounded:
    """Return the means, rounded outwards, since the last digits differ between processors."""
    means = values.reshape(3, -1).mean(axis=1) * (1 + np.array([0, -5, 5]) * 10.0**-_DIGITS)
    rate, low, high = (min(1.0, float(f"{mean:.{_DIGITS}g}")) for mean in means)
    return (rate, low, high) if rate >= FLOOR else (0.0, 0.0, max(high, FLOOR))
