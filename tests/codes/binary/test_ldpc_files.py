"""Matrices in alist and .qc files, as people publish them and as they break them."""

import numpy as np
import pytest

from rankflash.codes import make_code
from rankflash.codes.files.matrices import read_checks

HAMMING = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
COLUMNS = "1 2\n1 3\n2 3\n1 2 3\n1\n2\n3\n"
ROWS = "1 2 4 5\n1 3 4 6\n2 3 4 7\n"
ALIST = f"7 3\n3 4\n2 2 2 3 1 1 1\n4 4 4\n{COLUMNS}{ROWS}"
QC = "4 3 5\n\n0 0 0 0\n0 1 2 3\n0 2 4 -1\n"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "matrix.txt").write_bytes(text.encode())
        return tmp_path / "matrix.txt"

    return save


def dense(checks):
    matrix = np.zeros((checks.height, checks.width), int)
    matrix[checks.rows, checks.columns] = 1
    return matrix


@pytest.mark.parametrize(
    "text",
    [
        ALIST,
        ALIST.replace("\n1 2\n", "\n2 1 0\n").replace("\n3\n", "\n3 0 0\n"),
        f"3 7\n4 3\n4 4 4\n2 2 2 3 1 1 1\n{ROWS}{COLUMNS}",
        "# Hamming 7 4\n" + ALIST.replace(" ", "\t").replace("\n", " \r\n\r\n"),
        "Hamming code\n" + ALIST.replace("2 3 1 1 1", "2 3\n1 1 1 # wrapped").rstrip(),
        f"7 4\n3 4\n2 2 2 3 1 1 1\n4 4 4 0\n{COLUMNS}{ROWS}0 0 0 0\n",
    ],
)
def test_an_alist_is_read_in_each_of_its_forms(saved, text):
    assert np.array_equal(dense(read_checks(saved(text))[0]), HAMMING)


def test_codewords_satisfy_the_file_in_its_own_order_with_the_data_first(saved):
    code = make_code("mlc-ldpc", levels=2, file=saved(ALIST))
    words = np.array([code.encode(message) for message in range(code.size)])
    assert not (words @ HAMMING.T % 2).any()
    assert (words[:, :4] @ [1, 2, 4, 8]).tolist() == list(range(16))
    assert code.content == make_code("mlc-ldpc", levels=2, file=saved(f"# x\n{ALIST}")).content


def test_a_shift_moves_each_one_to_the_right(saved):
    shifts = [[0, 0, 0, 0], [0, 1, 2, 3], [0, 2, 4, -1]]
    blocks = [[np.roll(np.eye(5), s, axis=1) * (s >= 0) for s in row] for row in shifts]
    assert np.array_equal(dense(read_checks(saved(QC))[0]), np.block(blocks))


@pytest.mark.parametrize("size", [5, 67])
def test_punctured_bits_are_not_stored_and_are_found_again(saved, size):
    text = QC.replace("4 3 5", f"4 3 {size}")
    whole = make_code("mlc-ldpc", levels=2, file=saved(text))
    code = make_code("mlc-ldpc", levels=2, file=saved(f"{text}\n1 1 1 0\n"))
    assert (code.n, code.size) == (3 * size, whole.size)
    for message in (1, code.size // 3, code.size - 1):
        word = code.encode(message)
        assert np.array_equal(word, whole.encode(message)[: code.n])
        levels = np.where(np.arange(code.n) == 2, 0.4 + 0.2 * word, 1 - word)
        assert code.decode(levels=levels) == message


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("", "no line of numbers"),
        ("7\n", "line 1: .*sizes"),
        ("9999999 3\n", "line 1: .*limit"),
        (ALIST.replace("3 4\n", "3\n", 1), "line 2: .*two numbers"),
        (ALIST.replace("3 1 1 1", "3 1 1"), "line 2: .* 7 column weights"),
        (ALIST.replace("4 4 4", "4 5 4"), "line 13: row 2 has the weight 5"),
        (ALIST.replace("\n1 3\n", "\n1 x\n"), "line 6: 'x'"),
        (ALIST.replace("\n1 3\n", "\n1 4\n"), "line 6: column 2 lists row 4"),
        (ALIST.replace("\n1 3\n", "\n1 1\n"), "line 6: .*twice"),
        (ALIST.replace("\n1 3\n", "\n0 2\n"), "line 6: .*count from 1"),
        (ALIST.replace("\n1 3\n", "\n1 2\n"), "line 6: .*no row 2 lists column 2"),
        (ALIST.removesuffix("2 3 4 7\n"), "line 13: .*ends here"),
        (ALIST + "1 2\n", "line 15: .*ends before"),
        (QC.replace("0 1 2 3", "0 1 2"), "line 4: it has 3 numbers"),
        (QC.replace("0 1 2 3", "0 1 2 5"), "line 4: the shift 5"),
        (QC.replace("0 1 2 3", "0 1 2 1.5"), "line 4: '1.5'"),
        (QC + "0 1 2 3\n", "line 6: .*flags"),
        (QC + "0 0 0 1\n", "Puncture fewer"),
        ("2 1 5\n-1 -1\n", "has 0 ones"),
        ("1,1,,1,1,,\n1,,1,1,,1,\n,1,1,1,,,1\n", "line 1: a cell is empty"),
        ("1\t1\t\t1\t1\n1\t\t1\t1\t1\n", "line 1: a cell is empty"),
        (QC.removesuffix("0 2 4 -1\n"), "line 4: the file must end after 3 rows"),
        ("1 1 5\n0\n", "too few cells for data"),
    ],
)
def test_a_malformed_matrix_is_refused_with_its_line(saved, text, problem):
    with pytest.raises(ValueError, match=f"matrix.txt.*{problem}"):
        make_code("mlc-ldpc", levels=2, file=saved(text))


@pytest.mark.parametrize(
    ("keys", "fix"), [({"n": 8}, "Set n to 7"), ({"rate": 0.5}, "Remove rate or file")]
)
def test_keys_that_contradict_the_file_are_refused(saved, keys, fix):
    with pytest.raises(ValueError, match=fix):
        make_code("mlc-ldpc", levels=2, file=saved(ALIST), **keys)
