"""Files as people save them, and keys that cannot work."""

import json
import re
from itertools import combinations

import pytest

from rankflash.codes import make_code, to_order
from rankflash.codes.files import number_rows
from rankflash.codes.files.codebook import read_codebook
from rankflash.codes.metrics import DISTANCES
from rankflash.codes.parameters import EXAMPLE_FILES
from rankflash.support.inputs.errors import InputError

WORDS = [[0, 0, 1, 1], [1, 1, 0, 0]]
CODEBOOK = EXAMPLE_FILES / "codebook-6-2-3.txt"


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "mine.txt").write_bytes(text.encode(encoding))
        return tmp_path / "mine.txt"

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize(
    "text",
    [
        "0 0 1 1\n1 1 0 0",
        "1,1,2,2,\r\n,,,,\r\n2,2,1,1,\r\n",
        'My code 2;;;\r\rc1;c2;c3;c4\r"0";"0";"1";"1"\r"1";"1";"0";"0"\r',
        "# two words\n\t0\t0\t1\t1 # first\n\n1  1  0  0\n",
        "```text\n0 0 1 1\n1 1 0 0\n```\n",
        "[[0, 0, 1, 1],\n [1, 1, 0, 0]]",
        "0.0e+00 0.0 1.0 1.0\n1.0 1.0 0.0 0.0\n",
        "0,0;0,0;1,0;1,0\n1,0;1,0;0,0;0,0\n",
        "0,0,1,1;\n1,1,0,0;\n",
        "Words 2\n0011\n1100\n",
        '["1122", "2211"]',
        "[[0,0,1,1],[1,1,0,0]]",
        "C = [0 0 1 1; 1 1 0 0];",
        "C = [0,0,1,1; 1,1,0,0];",
        "[0 0 1 1;\n 1 1 0 0]",
        "C = np.array([[0, 0,\n 1, 1],\n [1, 1,\n 0, 0]], dtype=int16)",
        json.dumps(WORDS, indent=1),
        "00 00 01 01\n01 01 00 00",
        "name,c1,c2,c3,c4\nWord 1,0,0,1,1\nWord 2,1,1,0,0",
        '0,0,1,1,"best, so far"\n1,1,0,0,',
        "w1\t0011\nw2\t1100",
        "Title\nw1 (0 0 1 1)\nw2 (1 1 0 0)",
        "A = [0, 0, 1, 1]\nB = [1, 1, 0, 0]",
    ],
)
def test_a_codebook_reads_the_same_however_it_is_saved(saved, text, encoding):
    assert make_code("codebook", file=saved(text, encoding)).content == WORDS


def test_squares_and_designs_read_the_same_however_they_are_saved(saved):
    square = saved('Square\r\n"0,3";"1,4";"2,5";\r\n\r\n2 4 0 5 1 3\r\n5,1,2,3,0,4\r\n', "utf-16")
    expected = make_code("semi-latin", file=EXAMPLE_FILES / "square-6-2.txt").content
    assert make_code("semi-latin", file=square).content == expected
    expected = [[[0, 1], [2, 3]], [[0, 2], [1, 3]]]
    for text in (
        "{0,1} {2,3}\n{0,2} {1,3}",
        "Blocks\r\n2;1;\r\n3;4;\r\n;;\r\n1;3;\r\n2;4;",
        "[[1,2],[3,4]]\n[[1,3],[2,4]]",
        "(1,2) (3,4) (1,3) (2,4)",
        "blocks := [ [1,2], [3,4],\n [1,3], [2,4] ];",
        "12 34\n13 24",
        json.dumps(expected),
        json.dumps(expected, indent=2),
    ):
        assert make_code("steiner", file=saved(text, "utf-8-sig")).content == expected


def test_orders_are_read_as_the_inverses_of_ranks(saved):
    path = saved("1 2 4 5 3\n2 3 1 5 4")
    code = make_code("codebook", file=path, lines="orders")
    assert (code.distance, code.file_warning) == (3, None)
    assert to_order(code.encode(1)).tolist() == [1, 2, 0, 4, 3]
    assert make_code("interleaved", file=path, lines="orders", r=2).distance == 3
    with pytest.warns(UserWarning, match='distance 1; their inverses have 3.*lines = "orders"'):
        assert make_code("codebook", file=path).distance == 1
    for claim in ({"d": 3}, {"r": 5}):
        with pytest.raises(InputError, match='add lines = "orders"'):
            make_code("codebook", file=path, **claim)
    assert make_code("codebook", file=saved("1 2 3\n3 2 1")).file_warning is None


@pytest.mark.parametrize(
    ("text", "r"), [("2 1 3 4\n3 4 1 2", 2), ("{0,1} {3,2}\n{2,3} {0,1}", None)]
)
def test_the_ranks_of_an_order_come_from_r_or_from_brackets(saved, text, r):
    assert make_code("codebook", file=saved(text), lines="orders", r=r).content == WORDS
    with pytest.raises(InputError, match="line 1: an order names each"):
        make_code("codebook", file=saved("0 0 1 1\n1 1 0 0"), lines="orders", r=r)


def test_a_codebook_measures_itself(saved):
    code = make_code("codebook", file=saved("0 1 1 1 2\n2 1 1 1 0"), metric="hamming", d=1)
    assert (code.multiplicities, code.distance, code.corrects) == ((1, 3, 1), 2, 0)


@pytest.mark.parametrize(
    ("family", "text", "message"),
    [
        ("codebook", "", "no line of numbers"),
        ("codebook", "0 0 1 1", "must list 2 to"),
        ("codebook", "0 O 1 1\n0 1 0 1\n1 1 0 0", "line 1: 'O' is not a whole number"),
        ("codebook", "#REF!,0,1,1\n0,1,0,1\n1,1,0,0", "line 1: '#REF!' is not"),
        ("codebook", "0 0 1 1\n\n1 1 0 x", "line 3: 'x' is not"),
        ("codebook", "0 0 1 1\n1 1 0 0.5", "line 2: '0.5' is not"),
        ("codebook", "0 0 1 1\n1 1 0 -1", "line 2: '-1' is not"),
        ("codebook", "0 0 1 1\n1 1 0 nan", "line 2: 'nan' is not"),
        ("codebook", "0 0 1 1\n1 1 0", "line 2: it puts 1 of 3 cells in rank 0, but line 1 puts"),
        ("codebook", "0 0 1 1\n1 1 1 0", "line 2: it puts 1 of 4 cells in rank 0"),
        ("codebook", "0 0 1 1\n1 1 0 0\n0 0 1 1", "line 3: it repeats the word of line 1"),
        ("codebook", "0 0 2 2\n2 2 0 0", "line 1: no cell has rank 1"),
        ("codebook", "2 2 3 3\n3 3 2 2", "line 1: its numbers start at 2"),
        ("codebook", "11\n1100", "line 2: it puts 2 of 4 cells in rank 0"),
        ("codebook", "0011 0101\n1100 0101", "line 2: it repeats the word of line 1"),
        ("codebook", "{1,2} {3,4}\n{3,4} {1,2}", "line 1: its brackets hold sets of cells"),
        ("codebook", "[[0,1,2],\n[1,0,2],", "ends inside a bracket"),
        ("codebook", "0O11\n0101\n1100", "line 1: 'O' is not"),
        ("codebook", "[[0,1],[1,0],[0,1]]", "item 3: it repeats the word of item 1"),
        ("codebook", '{"a": [[0,1]], "b": [[1,0]]}', "line 1: 'a' is not"),
        ("codebook", "name,1,2,3\na,2,1,3\nb,3,2,1", "line 1: it could hold headings or data"),
        ("codebook", "0 1 1 is the very first\n1 1 0 b\n1 0 1 c", "line 1: it could hold headings"),
        ("codebook", "a: 0,0,1,1\nb: 0,1,0,1", "line 1: 'a:' is not"),
        ("codebook", "a: 0,0,1,1\nb: 1,1,0,0", "line 2: it puts 2 of 3 cells in rank 0"),
        ("codebook", "0,0,1,#REF!\n1,0,0,#REF!", "line 1: '#REF!' is not"),
        ("semi-latin", "1 2 3 4\n1 3 2 4", "line 2: it repeats cell 1 in column 1 of line 1"),
        ("semi-latin", "1 2 3 4\n3 4 1 1", "line 2: it repeats cell 1 of line 2"),
        ("semi-latin", "1 2 3 4\n3 4 1", "line 2: cell 2 is missing"),
        ("semi-latin", "{1} {2} {3} {4}\n{3} {4} {1} {2}", "line 1: 2 rows of 4 cells make no"),
        ("steiner", "1 2\n3 4\n1 3", "line 3: cell 2 is missing"),
        ("steiner", "1 2\n1 3\n3 4\n2 4", "line 2: it repeats cell 1 of line 1"),
        ("steiner", "1 2\n3 4\n4 3\n1 2", "line 3: it repeats the block of line 2"),
        ("steiner", "1 2\n3 4 5", "line 2: a block has 3 cells"),
        ("steiner", "{1 2} 3 4", "line 1: its braces"),
        ("steiner", "1 2 3 4", "do not split"),
        ("interleaved", "0 0 1 1\n1 1 0 0", "repeats ranks"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(saved, family, text, message):
    with pytest.raises(InputError, match=r"mine\.txt.*" + re.escape(message)):
        make_code(family, file=saved(text))


def test_a_file_past_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(number_rows, "MAX_NUMBERS", 7)
    with pytest.raises(InputError, match="over 7 numbers"):
        read_codebook(saved("0 0 1 1\n1 1 0 0"))


@pytest.mark.parametrize(
    ("family", "keys", "message"),
    [
        ("codebook", {}, "'file' is missing"),
        ("codebook", {"file": "absent.txt"}, "does not exist"),
        ("codebook", {"file": CODEBOOK, "d": 4}, "words 1 and 2 of .* has distance 3"),
        ("codebook", {"file": CODEBOOK, "n": 8}, "Set n to 6"),
        ("semi-latin", {"n": 12}, "'r' is missing"),
        ("semi-latin", {"n": 12, "r": 3, "d": 4}, "Set d to 3"),
        ("steiner", {"n": 9, "r": 3, "d": 4}, "Set d to 3"),
        ("steiner", {"n": 16, "r": 4, "design": "diagonal"}, "Use r = 3 with n = 9"),
        ("steiner", {"design": "file"}, "Add file ="),
        ("interleaved", {"component": "file"}, "Add file ="),
        ("hamming-interleaved", {"n": 12, "r": 6, "d": 29}, "Set n to 45 and r to 15"),
        ("steiner", {"design": "affine", "file": CODEBOOK}, "'file'"),
        ("interleaved", {"n": 12, "r": 2}, "'d' is missing"),
        ("kendall", {"n": 6, "r": 2}, "Set r to 1"),
        ("kendall", {"n": 6, "d": 17}, "Set d to 15"),
        ("rewrite", {"n": 8, "r": 2}, "Set r to 1, or n to 6"),
        ("rewrite", {"n": 6, "r": 2, "cost": 2}, "Set cost to 1"),
        ("rewrite", {"n": 4, "cost": 4}, "not below n = 4"),
    ],
)
def test_bad_keys_are_refused(family, keys, message):
    with pytest.raises(InputError, match=message):
        make_code(family, **keys)


@pytest.mark.parametrize(
    ("family", "keys"),
    [
        ("semi-latin", {"n": 6, "r": 6}),
        ("uncoded", {"n": 12, "r": 5}),
        ("uncoded", {"n": 12, "r": 12}),
        ("hamming-interleaved", {"n": 24, "r": 12, "d": 5}),
        ("hamming-interleaved", {"n": 16384, "r": 8192, "d": 1}),
        ("steiner", {"n": 36, "r": 6}),
        ("steiner", {"n": 10, "r": 3}),
        ("interleaved", {"n": 12, "r": 3, "d": 5}),
        ("interleaved", {"n": 24, "r": 2, "d": 3, "component": "greedy"}),
        ("interleaved", {"n": 12, "r": 2, "d": 3, "component": "levenshtein"}),
        ("residue", {"n": 8, "d": 3}),
        ("residue", {"n": 9, "d": 5}),
        ("kendall", {"n": 1030}),
        ("kendall", {"n": 1033, "d": 5}),
        ("kendall", {"n": 2}),
        ("chebyshev", {"n": 12, "r": 2, "d": 4}),
    ],
)
def test_impossible_keys_get_advice_that_works(family, keys):
    with pytest.raises(InputError) as refusal:
        make_code(family, **keys)
    fixes = re.findall(r"([nrd]) to (\d[\d, or]*)", str(refusal.value).rpartition("Set ")[2])
    assert fixes
    for name, values in fixes:
        for value in re.findall(r"\d+", values):
            assert make_code(family, **{**keys, name: int(value)}).size > 1


@pytest.mark.parametrize(
    ("family", "n", "r", "distances"),
    [
        ("interleaved", 41, 1, (7, 9)),
        ("interleaved", 48, 1, (13, 15)),
        ("interleaved", 184, 1, (31, 33)),
        ("constant-composition", 64, 16, (8, 9, 10, 11)),
        ("constant-composition", 128, 8, (13, 14, 15)),
    ],
)
def test_asking_for_less_distance_never_gives_a_smaller_code(family, n, r, distances):
    codes = [make_code(family, n=n, r=r, d=d) for d in distances]
    assert [code.size for code in codes] == sorted((code.size for code in codes), reverse=True)
    for code, d in zip(codes, distances, strict=True):
        words = [code.encode(message % code.size) for message in range(min(code.size, 12))]
        assert min(DISTANCES[code.metric](*pair) for pair in combinations(words, 2)) >= d
        assert [code.decode(to_order(word)) for word in words] == list(range(len(words)))


def test_a_missing_soft_decoder_is_refused_for_the_familys_own_reason():
    with pytest.raises(InputError, match="Reed-Solomon parity"):
        make_code("constant-composition", n=1024, r=256, d=17).decoder("soft")
