import csv
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distcpm.errors import InputError
from distcpm.model import cell_warnings
from tests.model.helpers import LETTERS, layout_of, painted, painted_plane_by_plane, quick, refusal, tables

REAL_FILES = Path(__file__).resolve().parents[3] / "shared" / "compucell3d" / "piff"
CLEAN = "1 a 0 1 0 0 0 0\n7 bé 3 4 0 0 0 0\n"


def from_piff(folder, content, shape=(6, 1), names=("a", "bé"), before=(), **more):
    file = folder / "départ 1.piff"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return layout_of(shape, types={name: {} for name in names}, cells=[*before, {"file": file}], **more)


@pytest.mark.skipif(not REAL_FILES.is_dir(), reason="the CompuCell3D files are not beside the repository")
def test_compucell3d_files_load_to_their_index():
    with (REAL_FILES / "index.tsv").open() as index:
        rows = list(csv.DictReader(index, delimiter="\t"))
    assert {row["file"] for row in rows} == {path.name for path in REAL_FILES.glob("*.piff")}
    for row in rows:
        extent = np.array(re.findall(r"=(\d+)\.\.(\d+)", row["extent_inclusive"]), int)
        names = row["types"].split(",")
        layout = layout_of(
            extent[:, 1] + 1,
            ["straddles" in row["oddities"], False, False],
            types={name: {} for name in names},
            cells=[{"file": REAL_FILES / row["file"]}],
        )
        ids = painted(layout)
        cells, sites = np.unique(ids[ids > 0]), np.argwhere(ids > 0)
        assert (len(cells), len(sites)) == (int(row["cells"]), int(row["voxels_after_overlaps"])), row["file"]
        assert np.array_equal(np.stack([sites.min(axis=0), sites.max(axis=0)], axis=1), extent)
        assert set(layout.cell_types(cells)) == set(range(len(names)))
        assert bool(cell_warnings(layout)) == ("pieces" in row["oddities"]), row["file"]


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" ", "\t").rstrip(),
        CLEAN.replace(" ", " \xa0"),
        CLEAN.replace("\n", " # two cells 1 2\n\n# none\n"),
        CLEAN.replace("\n", "#1\n"),
        CLEAN.replace("é", "e\u0301"),
        CLEAN.replace("4", "4.0"),
        "Include Clusters\n" + "".join(f"1 {row}\n" for row in CLEAN.splitlines()),
        "0 Medium 0 5 0 0 0 0\n1 medium 0 5 0 0 0 0\n" + CLEAN,
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    layout = from_piff(tmp_path, content)
    assert painted(layout).ravel().tolist() == [1, 1, 0, 7, 7, 0]
    assert layout.cell_types(np.array([1, 7])).tolist() == [0, 1]


@pytest.mark.parametrize("written", ["T cell #2 / 4", "T_cell_#2_/_4"])
def test_names_with_blanks(tmp_path, written):
    layout = from_piff(tmp_path, f"3 {written} 0 1 0 0 0 0 # note", names=["a", "T cell #2 / 4"])
    assert layout.cell_types(np.array([3])).tolist() == [1]


def test_wall_rows_stand_still_and_background_rows_erase(tmp_path):
    content = "-1 wall 0 2 0 0 0 0\n4 Wall 2 5 0 0 0 0\n9 fluid 5 5 0 0 0 0"
    layout = from_piff(tmp_path, content, names=["Wall"], walls=[{"shape": "point", "at": [0, 0]}])
    assert painted(layout).ravel().tolist() == [-1, -2, 4, 4, 4, 0]
    assert layout.last_id == 4


@pytest.mark.parametrize("content", ["", "# nothing", "0 Medium 0 5 0 0 0 0"])
def test_an_empty_file_loads_with_a_warning(tmp_path, content):
    (warning,) = cell_warnings(from_piff(tmp_path, content))
    assert "holds no cells" in warning


@pytest.mark.parametrize(("first", "expected"), [(3, [3, 7]), (1, [2, 8]), (0, [2, 9])])
def test_ids_shift_only_for_zero_or_a_clash(tmp_path, first, expected):
    earlier = {"shape": "point", "at": [2, 0], "type": "a"}
    layout = from_piff(tmp_path, f"{first} a 0 0 0 0 0 0\n7 bé 1 1 0 0 0 0", before=[earlier])
    assert painted(layout).ravel().tolist() == [*expected, 1, 0, 0, 0]
    assert layout.cell_types(np.array(expected)).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2 a 0 1 0 1", "this one has 6"),
        ("2 a 0 1 0 1 0 0 0", "this one has 9"),
        ("2 2 a 0 1 0 1 0 0", "Include Clusters"),
        ("2 a 0 12 0 1 0 0", "x runs from 0 to 12, outside the lattice's 0 to 11"),
        ("2 a 0 1 -1 1 0 0", "y runs from -1"),
        ("2 a 0 1 0 1 0 1", "z runs from 0 to 1"),
        ("2 a 3 1 0 1 0 0", "backwards"),
        ("2 a 0 1.5 0 1 0 0", '"1.5" is not a whole number'),
        ("2 A 0 1 0 1 0 0", 'unknown type. Did you mean "a"?'),
        ("1 b 0 1 0 1 0 0", 'type "a" on line 1'),
        ("-2 a 0 1 0 1 0 0", "id must be"),
        ("1073741824 a 0 1 0 1 0 0", "id must be"),
    ],
)
def test_bad_rows_are_named(tmp_path, row, words):
    (tmp_path / "bad.pif").write_text(f"1 a 0 0 0 0 0 0\n\n{row}\n")
    message = refusal(tables(cells=[{"file": tmp_path / "bad.pif"}]))
    assert f'bad.pif, line 3 ("{row}")' in message and words in message


SPAN = st.lists(st.integers(0, 3), min_size=2, max_size=2).map(sorted)


@quick(50)
@given(st.lists(st.tuples(st.integers(-1, 4), SPAN, SPAN, SPAN), min_size=1, max_size=8))
def test_later_rows_overwrite_earlier_ones(tmp_path_factory, rows):
    expected, lines = np.zeros((4, 5, 4), int), []
    for label, x, y, z in rows:
        expected[x[0] : x[1] + 1, y[0] : y[1] + 1, z[0] : z[1] + 1] = label
        lines.append(" ".join(map(str, [label, {-1: "wall", 0: "Medium"}.get(label, "a"), *x, *y, *z])))
    layout = from_piff(tmp_path_factory.mktemp("rows"), "\n".join(lines), expected.shape)
    assert np.array_equal(painted_plane_by_plane(layout), expected)


WORD = st.sampled_from(["0", "0", "0", "1", "a", "#", "-1", "1e1", "²", "9" * 30, "wall", "0#"]) | st.text(
    LETTERS, max_size=2
)


@quick(200)
@given(st.binary(max_size=40) | st.lists(WORD, min_size=6, max_size=10).map(" ".join))
def test_any_content_loads_or_is_refused_by_name(tmp_path_factory, content):
    try:
        assert painted(from_piff(tmp_path_factory.getbasetemp(), content)).shape == (6, 1)
    except InputError as error:
        assert "départ 1.piff".encode() in str(error).encode()
