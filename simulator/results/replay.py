"""The failed words that a run stored, as text."""

import operator
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rankflash.codes.metrics import order_distance
from rankflash.codes.representations import as_index
from rankflash.simulator.results.columns import is_condition
from rankflash.simulator.results.store import opened

CELLS_PER_LINE = 32


def replay(folder: Path, point: int | None, count: int) -> Iterator[str]:
    """Yield the lines that show up to `count` failures of each row, or of row `point` alone."""
    with opened(folder) as store:
        rows = list(enumerate(store.rows()))
        chosen = rows if point is None else [rows[as_index("point", point, len(rows))]]
        for number, row in chosen:
            columns = row.columns
            label = columns["code"] + ("" if row.in_table else f" [version {row.version}]")
            failures = [
                (reached.seed, failure)
                for reached in store.furthest(row.point_id)
                for failure in reached.tally.examples.get("failures", [])
            ]
            settings = [f"{name}={cell}" for name, cell in columns.items() if is_condition(name)]
            yield f"point {number}: {label}, {columns['decoder']}; {', '.join(settings)}"
            if not failures:
                yield "  no failure is stored"
            for seed, failure in failures[:count]:
                yield from _failure_lines(seed, failure)
            yield ""


def _failure_lines(seed: int, failure: dict[str, Any]) -> Iterator[str]:
    stored, decoded = failure["stored"], failure["decoded"]
    distance = order_distance(failure["order"], stored)
    wrong = sum(map(operator.ne, failure["read"], stored))
    verdict = "gave up" if decoded is None else "chose another message"
    yield f"  seed {seed}: read at Ulam distance {distance}, {wrong} misread; the decoder {verdict}"
    words = {"stored": stored, "read": failure["read"], "decoded": decoded}
    width = len(str(max(stored))) + 1
    for start in range(0, len(stored), CELLS_PER_LINE):
        cells = range(start, min(start + CELLS_PER_LINE, len(stored)))
        yield f"    cells {cells[0]} to {cells[-1]}"
        for name, word in words.items():
            if word is not None:
                marked = (
                    f"{word[c]:>{width}}{' ' if word[c] == stored[c] else '*'}" for c in cells
                )
                yield f"      {name:<8}{''.join(marked)}".rstrip()
