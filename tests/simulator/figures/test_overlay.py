import pytest
from scipy.stats import beta

from rankflash.simulator.figures.overlay import read_overlay
from rankflash.support.inputs.errors import InputError

AFF3CT = """\
[metadata]
command=aff3ct -C "LDPC" -m 1.0 -M 3.0
title=LDPC (648,540), min-sum
[trace]
# * Simulation ----------
#    ** Type = BFER
#  Signal Noise Ratio  ||   Bit Error Rate (BER) and Frame Error Rate (FER)    ||  Global throughput
#     Es/N0 |    Eb/N0 ||      FRA |       BE |       FE |      BER |      FER ||  SIM_THR |   ET/RT
#      (dB) |     (dB) ||          |          |          |          |          ||   (Mb/s) |
# ----------|----------||----------|----------|----------|----------|----------||----------|--------
       0.21 |     1.00 ||      200 |     5400 |      100 | 5.00e-02 | 5.00e-01 ||    4.995 | 00h00'00
       2.21 |     3.00 ||     1000 |        0 |        0 | 1.85e-06 | 1.00e-03 ||   30.382 | 00h00'01
# End of the simulation.
"""  # noqa: E501


@pytest.fixture
def read(tmp_path):
    def read(text, x="channel.ebn0_db", y="bler"):
        (tmp_path / "paper.txt").write_text(text)
        return read_overlay(tmp_path / "paper.txt", x, y)

    return read


def test_an_aff3ct_curve_is_read_against_eb_n0(read):
    first, last = read(AFF3CT)
    label = "LDPC (648,540), min-sum"
    assert first == {"label": label, "style": "points", "channel.ebn0_db": 1, "bler": 0.5}
    assert (last["bler"], last["bler_high"]) == (0, pytest.approx(beta.isf(0.025, 1, 1000)))
    first, _ = read(AFF3CT.partition("[trace]")[2], y="ber")
    assert (first["label"], first["ber"]) == ("paper", 0.05)
    with pytest.raises(InputError, match=r"it has Es/N0, Eb/N0, .* such as ebn0_db for Eb/N0"):
        read(AFF3CT, x="channel.snr_db")


def test_a_row_is_a_point_unless_its_style_is_line(read):
    rows = read("label,Eb/N0 (dB),FER,style\na,1,0.1,Line\na,2,0.01,line\na,1,0.2,\n")
    assert [row["style"] for row in rows] == ["line", "line", "points"]


def test_percentages_are_shares_and_a_row_without_y_is_reported(read):
    with pytest.warns(UserWarning, match="left out 1 rows with no fer, from line 3"):
        rows = read("x;FER (%)\n1;2,5\n2;\n3;4%\n")
    assert [row["bler"] for row in rows] == [0.025, 0.04]


def test_digitized_curves_may_differ_in_length(read):
    rows = read("A,,B,\nX,Y,X,Y\n1,0.1,2,0.2\n,,3,0.3\n")
    assert [(row["label"], row["bler"]) for row in rows] == [("A", 0.1), ("B", 0.2), ("B", 0.3)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,style\n1,0.1,lines", "unknown style 'lines'. Did you mean 'line'"),
        ("pe_cycles;bler\n3.000;0.04", "line 2: pe_cycles = '3.000' is ambiguous"),
        ("Wear;Failures (%)\n3000;4", "it has Wear, Failures \\(%\\)"),
    ],
)
def test_a_doubtful_overlay_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, x="channel.pe_cycles")
