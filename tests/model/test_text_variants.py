"""Text files as spreadsheets and other systems save them."""

import numpy as np
import pytest

from distcpm.errors import InputError
from distcpm.model import load_model
from distcpm.model.readers.site_values import open_values


def field(tmp_path, text):
    (tmp_path / "c.csv").write_text(text)
    return open_values(str(tmp_path / "c.csv"), (3, 2)).at(np.ix_(range(3), range(2))).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "2 1 0 1.5 # a note",
        "2, 1, 0, 1.5,",
        "x y z oxygen level\n2 1 0 1.5",
        "sep=;\nx;y;z;value\n2;1;0;1,5\n;;;",
        "2\t1\t0\t1,5",
        "oxygen,z,y,x\n1.5,0,1,2",
        'note,X,Y,Z,Value\n"a, b",2,1,0,1.5\n,0,0,0,0',
        "note\tx\ty\tz\tvalue\n\t2\t1\t0\t1.5",
    ],
)
def test_a_field_reads_the_same_in_each_form(tmp_path, text):
    assert field(tmp_path, text) == [[0, 0], [0, 0], [0, 1.5]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2 1 0,5", "has 3 columns"),
        ("2;1;0;1,234", "decimals or thousands"),
        ("2 1 0 n/a", 'value = "n/a" is not a finite number'),
        ("2.5 1 0 1", 'x = "2.5" is not a whole number'),
        ("x,y,z,a,b\n2,1,0,1,2", "has 5 columns"),
        ("x,y,z,value,b\n2,1,0,,2", 'value = ""'),
    ],
)
def test_a_doubtful_row_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        field(tmp_path, text)


def test_two_spellings_of_an_accent_are_one_name(tmp_path):
    text = 'lattice.shape = [9, 9]\ntypes."\u00f6" = {}\ncells = [{ shape = "box", type = "o\u0308" }]'
    (tmp_path / "model.toml").write_text(text, encoding="utf-8")
    assert load_model(tmp_path / "model.toml").cells[0].type == "\u00f6"
