import base64
import html
import re
import tomllib
from xml.etree import ElementTree

import pandas as pd
import pytest
from report_helpers import result, saved

from rankflash.simulator import compare

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]


def solved_folder(folder, targets):
    asked = {"key": "channel.pe_cycles", "column": "uber", "target": targets[-1]}
    saved(folder, [result(5), result(9, code="B")], solve=asked)
    rows = [
        {"code": code, "family": code, "metric": "ulam", "bits_per_cell": 1, "outcome": "found"}
        | {"key": asked["key"], "target_column": "uber", "target": target}
        | {"data_bits": 4000, "senses": 7, "warning": "odd"}
        | {f"read_time_us_p9999{end}": 1234 for end in ("", "_low", "_high")}
        | {
            name + end: wear
            for name in ("value", "lifetime_bits_per_cell")
            for end in ("", "_low", "_high")
        }
        for target in targets
        for code, wear in (("A", 4000), ("B", 100))
    ]
    pd.DataFrame(rows).to_csv(folder / "solved.csv", index=False)
    return folder


def test_the_report_stands_alone_and_escapes_labels(tmp_path):
    label = '<script>alert("x")</script>'
    rows = [result(50, code=label, warning="<b>odd</b>"), result(52, code="=1+1")]
    config = {"title": label, "codes": [{"n": [1, 2]}], "figures": [{"where": {"a.b": 1}}]}
    folder = saved(tmp_path / "r", rows, title=label, config=config, command="rankflash run a.toml")
    compare(folder, out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not re.search(r'<script|<b>|(src|href)="(?!data:|#)', page)
    assert "&lt;script&gt;" in page
    assert "rankflash run a.toml\nrankflash compare DIR" in page
    assert tomllib.loads(html.unescape(re.search(r'"config">([^<]*)', page)[1])) == config
    pictures = [base64.b64decode(each) for each in re.findall(r'base64,([^"]*)', page)]
    assert [ElementTree.fromstring(each).tag[-3:] for each in pictures] == ["svg"] * 2


def visible_text(folder):
    """Return what a reader sees before opening any fold, without the figures."""
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert not re.search("<details[^>]* open", page)
    opening = page.partition("<body>")[2].partition("<details")[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", opening)).split())


def test_the_report_of_a_solve_opens_with_its_answer_table_and_target(tmp_path):
    compare(solved_folder(tmp_path / "r", [1e-15]), out=tmp_path)
    text = visible_text(tmp_path)
    parts = ["“A” stores the most", "99.99% (µs)", "A †1 1.000 4,000 4,000 7 1,230 B"]
    parts += ["odd Parentheses", "every 125 TB of data", "one in 2.5e+11 words of 4,000"]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert "loses the least" not in text


def test_the_report_of_a_sweep_shows_a_table_and_the_assumed_constants(tmp_path):
    (tmp_path / "inputs").mkdir()
    (tmp_path / "inputs" / "chip.toml").write_text(
        "[constants]\nverify = [2.0000000000000004, 3.0]\nstep = 0.3\n"
        "erase_sd = { value = 0.1, status = 'fitted' }\n[fitted_range]\npe_cycles = [0, 3000]"
    )
    rows = [
        result(errors, code=code, channel__preset="chip.toml", channel__step=0.25, senses=3)
        for code, errors in (("A", 500), ("B", 5))
    ]
    compare(saved(tmp_path, rows), out=tmp_path)
    text = visible_text(tmp_path)
    assert re.search(r"Senses 1 B 1.000 .*5.0e-04 \(1.6e-04 to 1.2e-03\) 3 2 A ", text)
    assert "fitted over pe_cycles 0 to 3000. Data or papers give 1 of the constants" in text
    assert "allows for them: verify 2; 3 More figures" in text


def test_a_preset_is_not_listed_for_a_run_of_another_release(tmp_path):
    rows = [result(5, channel__preset="planar-mlc")]
    compare(saved(tmp_path, rows, versions={"simulation": 2}), out=tmp_path)
    assert "cannot be listed" in visible_text(tmp_path)


def test_each_target_of_a_folder_gets_its_own_figure(cli, tmp_path):
    done = cli("plot", solved_folder(tmp_path, [1e-9, 1e-15]), "--format", "pdf")
    assert "capacity-vs-endurance.pdf" in done.stdout
    for name, target in (("", "1e-15"), ("-uber-1e-09", "1e-9")):
        picture = (tmp_path / f"capacity-vs-endurance{name}.svg").read_text(encoding="utf-8")
        assert re.findall(r"at UBER (\S+)", picture) == [target]
