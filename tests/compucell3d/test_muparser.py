import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distcpm import InputError
from distcpm.model.compucell3d.muparser import translate
from distcpm.model.schema.expressions import parse

VALUES = {"u": np.array([-1.5, 0, 0.5, 2]), "v": np.array([2.0, 0, -1, 0.25])}
NAMES = {name: name for name in VALUES}
# By symbol: how tightly it binds, and what it does.
OPERATORS = {
    "||": (1, np.logical_or), "&&": (2, np.logical_and), "<": (3, np.less), ">=": (3, np.greater_equal),
    "==": (3, np.equal), "!=": (3, np.not_equal), "+": (4, np.add), "-": (4, np.subtract),
    "*": (5, np.multiply), "/": (5, np.divide),
}  # fmt: skip
FUNCTIONS = {"sin": np.sin, "abs": np.abs, "ln": np.log, "log": np.log, "log2": np.log2, "sqrt": np.sqrt}
SIGN, POWER, ATOM = 6, 7, 8


def value_of(text):
    return parse(translate(text, NAMES), NAMES).evaluate(VALUES) + np.zeros(4)


def inside(piece, binding):
    """A piece is its text, with no more brackets than it needs; its binding; and its values."""
    return piece[0] if piece[1] >= binding else f"({piece[0]})"


def made(text, binding, function, *pieces):
    with np.errstate(all="ignore"):
        values = np.asarray(function(*(piece[2] for piece in pieces)), float)
    is_sound = np.all([np.abs(each) < 1e6 for each in (values, *(piece[2] for piece in pieces))], axis=0)
    return text, binding, np.where(is_sound, values, np.nan)


def binary(symbol, left, right):
    binding, function = OPERATORS[symbol]
    return made(
        f"{inside(left, binding)}{symbol} {inside(right, binding + 1)}", binding, function, left, right
    )


def grown(pieces):
    return st.one_of(
        st.builds(binary, st.sampled_from(list(OPERATORS)), pieces, pieces),
        st.builds(lambda x: made(f"-{inside(x, POWER)}", SIGN, np.negative, x), pieces),
        st.builds(
            lambda x, y: made(f"{inside(x, ATOM)}^{inside(y, SIGN)}", POWER, np.power, x, y), pieces, pieces
        ),
        st.builds(
            lambda c, x, y: made(f"{inside(c, 1)} ? {x[0]} : {y[0]}", 0, np.where, c, x, y),
            pieces,
            pieces,
            pieces,
        ),
        st.builds(
            lambda name, x: made(f"{name}({x[0]})", ATOM, FUNCTIONS[name], x),
            st.sampled_from(list(FUNCTIONS)),
            pieces,
        ),
        st.builds(
            lambda x, y: made(f"avg({x[0]}, {y[0]})", ATOM, lambda x, y: (x + y) / 2, x, y), pieces, pieces
        ),
        st.builds(lambda x, y: made(f"max({x[0]},{y[0]})", ATOM, np.maximum, x, y), pieces, pieces),
    )


ATOMS = [*VALUES.items(), *((text, np.full(4, float(text))) for text in ("2.", ".5", "3", "1e-1", "0"))]


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(st.recursive(st.sampled_from([(text, ATOM, values) for text, values in ATOMS]), grown, max_leaves=9))
def test_a_translation_has_the_value_of_its_tree(piece):
    text, _, expected = piece
    known = np.isfinite(expected)
    np.testing.assert_allclose(value_of(text)[known], expected[known], rtol=1e-9, atol=1e-9, err_msg=text)


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(
    st.lists(
        st.sampled_from([*OPERATORS, *"uv()?:,^=!.`é ", "1", "1e999", "min(", "sum(", "_pi", "if("]),
        max_size=9,
    )
)
def test_any_text_is_translated_or_refused(words):
    try:
        assert value_of("".join(words)).shape == (4,)
    except InputError as error:
        assert str(error).endswith((".", "?"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2^2^3", 256),
        ("-2^2", -4),
        ("3+-3^2", -6),
        ("1<2<2", 1),
        ("0 ? 1 : 0 ? 2 : 3", 3),
        ("1||0&&0", 1),
        ("log(100)", 4.605170186),
    ],
)
def test_known_values(text, expected):
    assert value_of(text)[0] == pytest.approx(expected)


def test_deep_nesting_is_refused():
    with pytest.raises(InputError, match="nested"):
        translate("(" * 4000 + "1" + ")" * 4000, {})
