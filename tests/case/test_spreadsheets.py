import pytest

from hpcfsi.case.spreadsheets import read_spectrum
from hpcfsi.errors import InputError
from hpcfsi.models import load_case

MEANINGS = ["loss_factor"]


def read(folder, text, column=None, encoding="utf-8"):
    (folder / "rubber.csv").write_text(text, encoding, newline="")
    return read_spectrum(folder / "rubber.csv", column, MEANINGS)


@pytest.mark.parametrize(
    "text",
    [
        "frequency,value\n1000,0.125\n4000,0.4\n",
        "1e3,.125\r\n4E+03,0.4",
        "\ufeffsep=;\nGummi, Probe 3;;\n\nFREQUENZ;Verlustfaktor;\n1.000;0,125;\n;;\n4.000;0,4;\nQuelle: Labor;;\n",
        'Frequency,Loss\n"1,000",0.125\n"4,000",0.4\n',
        'f,eta\n1000,"0,125"\n4000,"0,4"\n',
        "# measured at 20 C\n# f [kHz]  eta [%]\n  1   12.5\n  4   40 # the peak\n",
        "1000 0,125\n4000 0,4\n",
        "Fréquence\tη\nkHz\t-\n1\t12,5 %\n4\t40 %\n",
        "Young (MPa),Loss Factor,Freq (Hz)\n3.3,0.125,1000\n5,,2000\n13.3,0.4,4000\n",
        "f;value\n1 000;0,125\n4\u00a0000;0,4\n",
    ],
)
def test_the_ways_in_which_a_table_is_saved(tmp_path, text):
    for encoding in "utf-8", "utf-16":
        frequencies, values = read(tmp_path, text.lstrip("\ufeff") if encoding == "utf-16" else text, None, encoding)
        assert (frequencies, values) == (pytest.approx([1000, 4000]), pytest.approx([0.125, 0.4]))


@pytest.mark.parametrize(
    "text", ["f,Im Z,Re Z\n1,-2,400\n2,0,5\n", "1;400-2i\n2;5\n", "1,400,-2\n2,5,0\n", "f\tvalue\n1\t(400-2j)\n2\t5\n"]
)
def test_complex_values(tmp_path, text):
    assert read(tmp_path, text) == ([1, 2], [400 - 2j, 5])


def test_a_column_is_chosen_by_name_or_number(tmp_path):
    text = "f/Hz,E/MPa,tan delta\n100,2.5,0.1\n200,3,0.2\n"
    assert read(tmp_path, text, "e")[1] == read(tmp_path, text, "2")[1] == [2.5e6, 3e6]
    assert read(tmp_path, text, "Tan Delta")[1] == [0.1, 0.2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no line has a frequency and a value"),
        ("PK\x03\x04", "workbook"),
        ("f,value\n1000,0,1\n4000,0,4\n", "semicolons"),
        ("1000,0,1\n4000,0,4\n", "not clear which column"),
        ("f,E,tan delta\n100,2.5,0.1\n200,3,0.2\n", '2 "E", 3 "tan delta"'),
        ("f,young\n100,2.5\n200,3\n", "no column holds the loss_factor"),
        ("f,magnitude,phase\n100,2.5,0.1\n200,3,0.2\n", "not a phase"),
        ("f;value\n1,000;2\n4,000;3\n", 'line 2, column 1, has "1,000", which may be in thousands'),
        ("f;value\n1000;0.5\n4000;0,3\n", "some a decimal comma"),
        ("f,value\n1000,0.1\n2000,n/a\n4000,0.4\n", 'line 3, column 2, has "n/a"'),
        ("f,value\n1000,n/a\n2000,0.1\n4000,0.4\n", 'line 2, column 2, has "n/a"'),
        ("f,value\n1000,0.1\n2 kHz,0.2\n4000,0.4\n", "line 3, column 1.*unit in the heading"),
        ("f,real,imaginary\n100 Hz,1.5,2.5\n200 Hz,3.5,4.5\n", "line 2, column 1.*unit in the heading"),
        ("f,value\n1000,0.1\n#DIV/0!,0.2\n4000,0.4\n", 'line 3, column 1, has "#DIV/0!"'),
        ("f\tvalue\n1000\t0.1\n2000\t#N/A\n4000\t0.4\n", 'line 3, column 2, has "#N/A"'),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)


def test_a_case_finds_its_table_and_keeps_the_numbers(tmp_path):
    (tmp_path / "rubber.csv").write_text("Frequency;Young (MPa);Loss factor\n1000;3,3;0,1\n4000;13,2;0,4\n")
    (tmp_path / "case.toml").write_text(
        'model = "scattering"\nmesh = {shape = "disc", radius = 1}\nexcitation = {type = "none", frequency = 2000}\n'
        '[[solid]]\nregion = 1\ndensity = 1100\npoisson = 0.49\nyoung.file = "rubber.csv"\n'
        'loss_factor = { file = "rubber.csv" }\n'
    )
    case = load_case(tmp_path / "case.toml")
    assert (case.solid[0].at(2000).young, case.solid[0].at(2000).loss_factor) == pytest.approx((6.6e6, 0.2))
    (tmp_path / "rubber.csv").unlink()
    assert load_case(case.to_dict()) == case
    with pytest.raises(InputError, match=r"solid\.0\.young: cannot read .*rubber\.csv"):
        load_case(tmp_path / "case.toml")
