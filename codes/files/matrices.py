"""Parity-check matrices from files and arrays. docs/reference/files.md describes the formats."""

import io
import warnings
from collections.abc import Container
from pathlib import Path
from typing import Any

import numpy as np

from rankflash.codes.binary.ldpc.matrix import Indices, ParityChecks
from rankflash.codes.files.number_rows import Row, read_rows
from rankflash.support.inputs.errors import InputError, error_context
from rankflash.support.inputs.table import COMMENT
from rankflash.support.inputs.text import MAX_TEXT_BYTES, first_bytes, lines_of, read_text

MAX_SIDE = 2**17
MAX_ONES = 2**21

_MAX_UNPACKED_BYTES = 2**30
_OTHER = {"column": "row", "row": "column"}


def read_checks(
    path: Path, circulant: int | None = None, lengths: Container[int] = ()
) -> tuple[ParityChecks, str | None]:
    """Return the matrix in a file, whose content shows its format, and any warning about it.

    Args:
        circulant: The size of the blocks, for a table of shifts.
        lengths: The lengths of codeword that the user expects, in bits. They choose the side of
            the matrix that runs along the codeword.
    """
    matrix, is_alist, punctured = _saved_matrix(path), False, None
    if matrix is None:
        rows = read_rows(path, matrix=True)
        first, sizes = rows[0], rows[0].numbers
        is_grid = all(len(row.numbers) == len(sizes) for row in rows)
        # A .qc file of three columns is a grid too, but no shift reaches its Z.
        if len(sizes) > 3 or (is_grid and max(sizes) < (circulant or 2)):
            matrix = _grid(rows, len(sizes), circulant)
        elif len(sizes) < 2 or min(sizes) < 1 or max(sizes[:2]) * [*sizes, 1][2] > MAX_SIDE:
            raise first.error(
                "the first line of numbers must give the sizes: 'columns rows' in an alist, or "
                f"'columns rows Z' in a .qc file. The limit is {MAX_SIDE:,} bits a side."
            )
        elif circulant is not None and sizes[2:] != [circulant]:
            raise first.error(f"these sizes contradict circulant = {circulant}. Remove it.")
        elif len(sizes) == 3:
            (matrix, punctured), circulant = _read_qc(rows), sizes[2]
        else:
            matrix, is_alist = _read_alist(rows), True
    height, width = matrix.shape
    # Some programs write an alist with its rows first, but a code may have more checks than bits.
    guessed = is_alist and height > width and width not in lengths and height not in lengths
    flips = guessed or (circulant is None and height in lengths and width not in lengths)
    warning = (
        f"{path.name} has {width} columns and {height} rows, so it was read as transposed, with "
        f"{height} bits in a codeword; give n to confirm that, or to choose {width} bits"
    )
    with error_context(str(path)):
        checks = matrix_of_array(matrix.T if flips else matrix, circulant, punctured)
    return checks, warning if guessed else None


def matrix_of_array(
    matrix: Any, circulant: int | None = None, punctured: Any = None
) -> ParityChecks:
    """Return the checks of a dense or sparse array of zeros and ones, or of shifts.

    >>> matrix_of_array([[1, 1, 0], [0, 1, 1]]).columns.tolist()
    [0, 1, 1, 2]
    """
    from scipy import sparse

    try:
        array: Any = matrix if sparse.issparse(matrix) else np.asarray(matrix)
    except ValueError:
        array = np.zeros(0)
    if array.ndim != 2 or array.dtype.kind not in "biuf" or 0 in array.shape:
        raise InputError("the matrix is not a table of numbers. Give rows of equal length.")
    if (side := max(array.shape) * (circulant or 1)) > MAX_SIDE:
        raise InputError(f"a side of {side:,} is over the limit of {MAX_SIDE:,}. Shorten the code.")
    if circulant is not None:
        _check_shifts(array := array.toarray() if sparse.issparse(array) else array, circulant)
    entries = sparse.coo_array(array if circulant is None else array >= 0, copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    if (odd := entries.data[entries.data != 1]).size:
        raise InputError(
            f"the matrix holds {odd[0]:g}, and not only 0 and 1. If these are the shifts of a "
            "quasi-cyclic code, set circulant to the size of its blocks; or else remove any labels."
        )
    if not 1 <= (ones := entries.nnz * (circulant or 1)) <= MAX_ONES:
        raise InputError(f"the matrix has {ones:,} ones. Use one with 1 to {MAX_ONES:,}.")
    if circulant is not None:
        return ParityChecks.of_shifts(array.astype(np.int64), circulant, punctured)
    return ParityChecks.of_ones(array.shape[1], *np.array(entries.coords, np.int64))


def _check_shifts(shifts: Any, size: int) -> None:
    if (odd := shifts[(shifts < -1) | (shifts >= size) | (shifts % 1 != 0)]).size:
        raise InputError(
            f"the shift {odd[0]:g} does not fit Z = {size}. Use -1 for a zero block, or 0 to "
            f"{size - 1}; reduce a standard's shifts to this Z by its own rule."
        )


def _saved_matrix(path: Path) -> Any:
    """Return the matrix of a file in a format of NumPy, SciPy or MATLAB; or else None."""
    start = first_bytes(path, MAX_TEXT_BYTES)
    is_binary = start.startswith((b"PK\x03\x04", b"\x93NUMPY", b"MATLAB 5.0", b"MATLAB 7.3"))
    market = "" if is_binary else read_text(path).lower().partition("%%matrixmarket")[2]
    if not (is_binary or market):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):  # about SciPy's two kinds of sparse array
            arrays = _arrays(path, start, market)
        for each in (each for each in arrays.values() if hasattr(each, "check_format")):
            each.check_format()  # SciPy's compiled code trusts the indices.
    except Exception as error:  # zipfile, NumPy and SciPy each raise their own
        fix = "Save it again, in MATLAB with -v7."
        raise InputError(f"{path} cannot be read as a matrix: {error}. {fix}") from None
    matrices = {k: each for k, each in arrays.items() if np.ndim(each) == 2 and max(each.shape) > 1}
    if "H" not in matrices and len(matrices) != 1:
        raise InputError(f"{path} holds {len(matrices)} matrices. Call the one that you mean H.")
    return matrices.get("H", next(iter(matrices.values())))


def _arrays(path: Path, start: bytes, market: str) -> dict[str, Any]:
    """Return the arrays of a binary file by name, or that of the text after `%%MatrixMarket`."""
    from scipy.io import loadmat, mminfo, mmread
    from scipy.sparse import load_npz

    if market:
        lines = (line.strip() for line in lines_of(f"%%MatrixMarket{market}"))
        content = "".join(f"{x}\n" for x in lines if x and not COMMENT.match(x)).encode()
        if mminfo(io.BytesIO(content))[2] > len(content):
            raise ValueError("it has fewer entries than its sizes state")
        return {"H": mmread(io.BytesIO(content))}
    if not start.startswith(b"PK"):
        return loadmat(path, appendmat=False) if start.startswith(b"MAT") else {"H": np.load(path)}
    with np.load(path) as saved:
        if sum(part.file_size for part in saved.zip.infolist()) > _MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to over {_MAX_UNPACKED_BYTES:,} bytes, the limit")
        return {"H": load_npz(path)} if "format" in saved else dict(saved)


def _grid(rows: list[Row], width: int, circulant: int | None) -> Indices:
    """Return rows of `width` numbers, which are shifts if `circulant` is given."""
    for row in rows:
        if len(row.numbers) != width:
            raise row.error(f"it has {len(row.numbers)} numbers for {width} columns. Mend it.")
        if circulant is not None:
            with error_context(f"{row.path}, {row.place}"):
                _check_shifts(np.array(row.numbers), circulant)
    return np.array([row.numbers for row in rows], np.int64)


def _read_qc(rows: list[Row]) -> tuple[Indices, Indices | None]:
    """Return the shifts of a .qc file's lines, and any punctured columns."""
    (width, height, size), last = rows[0].numbers, rows[-1].numbers
    shifts, flags = _grid(rows[1 : height + 1], width, size), rows[height + 1 :]
    are_flags = len(flags) == 1 and len(last) == width and set(last) - {0} == {1}
    if len(shifts) < height or (flags and not are_flags):
        raise rows[-1].error(
            f"the file must end after {height} rows of shifts, or after one further line of flags: "
            "1 for a stored column and 0 for a punctured one. Mend it, or the sizes."
        )
    return shifts, np.flatnonzero(np.array(last) == 0) if flags else None


def _read_alist(rows: list[Row]) -> Any:
    """Return the sparse array of an alist's lines, whose first gives columns and then rows."""
    from scipy.sparse import coo_array

    (width, height), lines, weights = rows[0].numbers, iter(rows[2:]), list[int]()
    while len(weights) < width + height and (row := next(lines, None)):  # They may be wrapped.
        weights += row.numbers
    if len(weights) != width + height or len(rows[1].numbers) != 2:
        raise rows[:2][-1].error(
            f"an alist has two numbers here, and then {width} column weights and {height} row "
            "weights. Mend them; or, in a .qc file, add Z to the sizes."
        )
    names = [("column", k + 1) for k in range(width)] + [("row", k + 1) for k in range(height)]
    lists = (row for row in lines if any(row.numbers))  # An empty list may be all padding.
    ones: dict[tuple[str, int, int], Row] = {}
    for (kind, index), weight in (each for each in zip(names, weights, strict=True) if each[1]):
        if (row := next(lists, None)) is None:
            raise rows[-1].error("the file ends here, inside the matrix. Copy all of it.")
        if not len(entries := [*filter(None, row.numbers)]) == len(set(entries)) == weight:
            problem = f"{kind} {index} has the weight {weight}, so this line must list {weight}"
            raise row.error(f"{problem} {_OTHER[kind]}s, none twice. Pad with 0, and count from 1.")
        ones |= {(kind, index, entry): row for entry in entries}
    if row := next(lists, None):
        raise row.error("the matrix ends before this line. Remove it, or mend the sizes.")
    for (kind, index, entry), row in ones.items():
        if (other := _OTHER[kind], entry, index) not in ones:
            problem = f"{kind} {index} lists {other} {entry}, but no {other} {entry} lists"
            raise row.error(f"{problem} {kind} {index}. Mend one of the lists.")
    places = np.array([one[1:] for one in ones if one[0] == "row"], np.int64).reshape(-1, 2).T - 1
    return coo_array((np.ones(places.shape[1]), tuple(places)), (height, width))
