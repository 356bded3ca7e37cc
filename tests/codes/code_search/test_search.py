import json
import signal
from itertools import combinations, permutations

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from rankflash.codes import make_code
from rankflash.codes import search as find_code
from rankflash.codes.code_search.driver import CodeSearch
from rankflash.codes.code_search.exact import ExactSearch
from rankflash.codes.code_search.orbits import larger_group
from rankflash.codes.files.codebook import read_codebook
from rankflash.codes.metrics import DISTANCES
from rankflash.codes.space import greedy_code, greedy_is_feasible
from rankflash.codes.verification import verify


def space(n, r):
    return sorted(set(permutations(cell // r for cell in range(n))))


def assert_is_code(words, r, d, metric="ulam"):
    assert (np.sort(words, axis=1) == np.arange(words.shape[1]) // r).all()
    assert min(DISTANCES[metric](a, b) for a, b in combinations(words, 2)) >= d


@pytest.mark.parametrize(("n", "r", "d", "metric"), [(5, 1, 3, "ulam"), (6, 2, 4, "hamming")])
def test_the_greedy_code_keeps_each_word_that_fits(n, r, d, metric):
    kept = []
    for word in space(n, r):
        if all(DISTANCES[metric](word, other) >= d for other in kept):
            kept.append(word)
    assert list(map(tuple, greedy_code(n, r, d, metric))) == kept


def test_the_greedy_code_states_its_limit():
    assert all(greedy_is_feasible(*sizes) for sizes in [(9, 1), (12, 3), (20, 10)])
    assert not any(greedy_is_feasible(*sizes) for sizes in [(10, 1), (22, 11), (9, 2), (4096, 2)])


@pytest.mark.parametrize(
    ("n", "r", "sizes"), [(5, 1, [24, 4, 2]), (6, 2, [18, 5, 2]), (8, 4, [14, 2, 2])]
)
def test_exact_optima_are_found_and_proven(n, r, sizes):
    for d, size in enumerate(sizes, start=2):
        search = CodeSearch(n, r, d).run(rounds=20)
        assert (len(search.words), search.optimal) == (size, True)
        assert search.rounds < 20
        assert_is_code(search.words, r, d)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "r", "d", "size"), [(8, 2, 3, 46), (9, 3, 3, 27), (8, 2, 4, 14), (9, 3, 4, 9)]
)
def test_the_best_known_sizes_are_reached(n, r, d, size):
    search = CodeSearch(n, r, d).run(30, stop=lambda found, _: len(found.words) >= size)
    assert len(search.words) >= size
    assert_is_code(search.words, r, d)


@pytest.mark.parametrize(
    ("n", "r", "d", "metric"),
    [
        (4, 1, 2, "ulam"),
        (6, 2, 3, "ulam"),
        (6, 3, 2, "ulam"),
        (8, 4, 2, "ulam"),
        (6, 3, 4, "hamming"),
    ],
)
def test_branch_and_bound_agrees_with_integer_programming(n, r, d, metric):
    words = np.array(space(n, r), np.int16)
    close = [
        pair
        for pair in combinations(range(len(words)), 2)
        if DISTANCES[metric](*words[[*pair]]) < d
    ]
    one_of_each_pair = LinearConstraint(np.eye(len(words))[close].sum(axis=1), ub=1)
    ones = np.ones(len(words))
    largest = -milp(-ones, constraints=one_of_each_pair, integrality=ones, bounds=(0, 1)).fun
    far = [DISTANCES[metric](words[0], word) >= d for word in words]
    exact = ExactSearch(words[0], words[far], d, metric)
    while not exact.advance():
        pass
    assert len(exact.best) == round(largest)
    assert_is_code(exact.best, r, d, metric)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "r", "d", "metric"), [(16, 4, 8, "ulam"), (30, 10, 20, "hamming")])
def test_spaces_too_large_to_list_are_searched(n, r, d, metric):
    search = CodeSearch(n, r, d, metric).run(rounds=3)
    assert len(search.words) >= 10
    assert not search.optimal
    assert_is_code(search.words, r, d, metric)


def test_a_larger_construction_is_pointed_out():
    search = CodeSearch(96, 24, 3).run(rounds=1)
    assert search.larger_family.size >= make_code("grouping", n=96, r=24, d=3).size
    assert search.larger_family.registered_as in " ".join(search.remarks())


def test_a_hamming_search_starts_from_hamming_codes():
    rotations = CodeSearch(40, 2, 40, "hamming")
    assert (len(rotations.words), rotations.optimal) == (20, True)  # each cell has 20 ranks to show
    assert_is_code(rotations.words, 2, 40, "hamming")
    family = make_code("constant-composition", n=48, r=24, d=16)
    search = CodeSearch(48, 24, 16, "hamming")
    assert len(search.words) >= family.size > 20
    assert_is_code(search.words, 24, 16, "hamming")
    assert "multilevel" in " ".join(CodeSearch(64, 16, 5, "hamming").remarks())


def test_a_search_starts_from_multilevel_where_that_is_the_largest():
    assert len(CodeSearch(24, 12, 4).words) == make_code("multilevel", n=24, r=12, d=4).size > 20


def search_command(cli, *more):
    return cli("search", "--n", 7, "--r", 1, "--d", 3, "--out", "code.txt", *more)


def test_the_command_writes_a_codebook_that_verify_accepts(cli):
    done = search_command(cli, "--seconds", 0.01)
    size = len(read_codebook("code.txt"))
    assert done.returncode == 0
    assert f"{size} words" in done.stdout and "not proven optimal" in done.stdout
    assert "words" in done.stderr
    verdict = json.loads(cli("verify", "codebook", "file=code.txt", "d=3", "--json").stdout)
    assert (verdict["size"], verdict["found_distance"], verdict["ok"]) == (size, 3, True)


@pytest.mark.slow
def test_the_files_heading_repeats_the_search(cli, tmp_path):
    search_command(cli, "--seconds", 0.05, "--seed", 4)
    text = (tmp_path / "code.txt").read_text()
    cli(*text.splitlines()[1].split()[2:])
    assert (tmp_path / "FILE").read_text() == text
    search_command(cli, "--seconds", 0.05, "--seed", 5)
    assert not np.array_equal(read_codebook("code.txt"), read_codebook("FILE"))


def test_the_command_stops_at_a_proof(cli):
    done = cli("search", "--n", 6, "--r", 2, "--d", 3, "--seconds", 1e6, "--out", "code.txt")
    assert "5 words" in done.stdout and ": proven optimal" in done.stdout


@pytest.mark.slow
def test_ctrl_c_keeps_the_best_code(cli, monkeypatch):
    advance, handler = CodeSearch.advance, signal.getsignal(signal.SIGINT)
    after_one_round = CodeSearch(7, 1, 3).run(rounds=1).words

    def interrupted(search):
        signal.raise_signal(signal.SIGINT)
        advance(search)

    monkeypatch.setattr(CodeSearch, "advance", interrupted)
    assert search_command(cli, "--seconds", 1e6).returncode == 130
    assert np.array_equal(read_codebook("code.txt"), after_one_round)
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", ".", "--seconds", 1e6], "another --out"),
        (["--seconds", 0], "greater than 0"),
        (["--seconds", "nan"], "finite"),
        (["--rounds", -1], "rounds = -1"),
        (["--d", 7], "d = 6 or less"),
        (["--r", 2], "Set r to 1,"),
        (["--r", 7], "one rank"),
        (["--metric", "chebyshev"], "ulam, hamming or kendall"),
        (["--metric", "kendall", "--d", 22], "1 to 21"),
    ],
)
def test_bad_options_are_refused_before_any_file_is_made(cli, tmp_path, options, message):
    done = search_command(cli, *options)
    assert (done.returncode, list(tmp_path.glob("[!.]*"))) == (2, [])
    assert message in done.stderr


@pytest.mark.slow
def test_a_search_stops_at_a_size_that_a_codebook_takes(cli):
    done = cli("search", "--n", 9, "--r", 1, "--d", 1, "--out", "code.txt")
    assert "its limit" in done.stdout
    assert make_code("codebook", file="code.txt").size == len(read_codebook("code.txt")) > 10_000


def test_every_draw_is_a_group_and_the_affine_group_of_seven_cells_is_among_them():
    identity = np.arange(7 + 2)[None]
    rng, known = np.random.default_rng(1), [(identity, identity[:0])]
    while not any(len(group) == 42 == len(set(map(tuple, group[:, :2]))) for group, _ in known):
        assert len(known) < 3000
        if (drawn := larger_group(*known[rng.integers(len(known))], rng)) and len(drawn[0]) <= 42:
            group, members = drawn[0], set(map(tuple, drawn[0].tolist()))
            assert set(map(tuple, group[:, group].reshape(-1, 9).tolist())) == members
            assert len(members) == len(group) and (group[:, 7:] >= 7).all()
            known.append(drawn)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "r", "d", "metric", "size"),
    [
        (7, 1, 3, "ulam", 72),
        (8, 1, 4, "ulam", 48),
        (8, 2, 2, "ulam", 336),
        (7, 1, 6, "hamming", 42),
        (8, 1, 7, "hamming", 56),
        (5, 1, 3, "kendall", 20),
    ],
)
def test_orbits_give_codes_that_a_local_search_misses(n, r, d, metric, size):
    search = CodeSearch(n, r, d, metric).run(40, stop=lambda found, _: len(found.words) >= size)
    assert len(search.words) >= size
    assert_is_code(search.words, r, d, metric)


@pytest.mark.parametrize(("d", "size"), [(4, 12), (5, 6), (6, 5), (7, 2)])
def test_the_largest_kendall_codes_of_five_cells_are_proven(d, size):
    code = find_code(5, 1, d, "kendall", rounds=20)
    assert (code.size, code.optimal, code.upper_bound, code.metric) == (size, True, size, "kendall")
    assert_is_code(code.words, 1, d, "kendall")
    assert verify(code, radius=(d - 1) // 2).ok


def test_python_is_told_of_a_larger_family_and_of_bad_limits():
    with pytest.warns(UserWarning, match="needs no file"):
        find_code(96, 24, 3, rounds=0)
    with pytest.raises(ValueError, match="greater than 0"):
        find_code(6, 2, 3, seconds=0)


def test_latex_lists_the_words_that_the_file_has(cli):
    command = "search", "--n", 6, "--r", 2, "--d", 3
    text = cli(*command, "--latex", "--out", "code.txt").stdout
    assert r"6 & 2 & 3 & 5 & 5 \\" in text and "% Wrote code.txt" in text
    assert all("".join(map(str, word)) in text for word in read_codebook("code.txt"))
    assert (cli(*command, "--latex").returncode, cli(*command).returncode) == (0, 2)


def test_a_found_code_is_held_to_half_its_distance_in_its_own_metric():
    verdict = verify(find_code(4, 1, 3, "kendall", rounds=1))
    assert verdict.ok and verdict.checks["radius"].startswith("1 in the kendall metric")
