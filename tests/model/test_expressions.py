import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distcpm.elementary import power
from distcpm.errors import InputError
from distcpm.model.schema.expressions import FUNCTIONS, parse
from tests.model.helpers import LETTERS, quick

VALUES = {"u": 2.0, "v": 3.0, "Ca2+": 5.0, "α": 7.0, "exp": 11.0}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-u^2", -4), ("u**-1", 0.5), ("u^v^u", 512), ("1 + u*v^2", 19), ("u - v - 1", -2), ("12/u/v", 2),
        ("min(v, 9, u) + max(u, v)", 5), ("`Ca2+` × α − .5e1", 30), ("exp * exp(0)", 11), ("cos(pi)", -1),
        ("(u < v) + (u <= 2) - (u > v) + (u != 2)", 2), ("-(u + 1 == v)", -1), ("u ≥ v", 0),
        ("mod(-7, v)", 2), ("if(u < v, 1, 0/0) + if(0, 5, u)", 3),
        ("1/0", math.inf), ("9^9^9^9", math.inf), ("+".join("u" * 4000), 8000),
    ],
    ids=lambda value: str(value)[:20],
)  # fmt: skip
def test_values(text, expected):
    assert parse(text, VALUES).evaluate(VALUES) == expected


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - {"min", "max", "mod", "if"}))
def test_functions_act_on_arrays(name):
    reference = {"abs": abs, "sign": lambda x: x / abs(x)}.get(name) or getattr(math, name)
    result = parse(f"{name}(u)", ["u"]).evaluate({"u": np.array([0.3, 9, 0.7])[::2]})
    assert result == pytest.approx([reference(0.3), reference(0.7)])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "found the end"), ("2u", "character 2"), ("(u", r"or \)"), ("U", 'Did you mean "u"'),
        ("sqr(u)", 'Did you mean "sqrt"'), ("u(1 - u)", r"write \*"), ("min(u)", "two or more"),
        ("log(u, v)", "one argument"), ("1e999", "too large"), ("Ca2+", "backticks"),
        ("__import__('os')", "not a function"), ("u.real", "operator"), ("u[0]", "operator"),
        ("u if v else 1", "operator"), ("1 < u < 3", "chained"), ("if(u, v)", "three"), ("u = v", "operator"),
         ("(" * 999 + "u", "nested"), ("-" * 999 + "u", "nested"),
        ("u^" * 999 + "u", "nested"), ("u+" * 9999, "shorten"),
    ],
    ids=lambda value: value[:20],
)  # fmt: skip
def test_refusals(text, words):
    with pytest.raises(InputError, match=words):
        parse(text, VALUES)


@pytest.mark.parametrize("text", ["0/0 < 1", "1 != 0/0", "if(0/0, 1, 2)"])
def test_a_choice_does_not_hide_what_is_undefined(text):
    assert math.isnan(parse(text, []).evaluate({}))


@pytest.mark.parametrize("text", ["max(u, -u)", "max(-u, u)", "min(u, -u)", "min(-u, u)"])
def test_an_extreme_of_zeros_has_no_sign(text):
    assert not np.signbit(parse(text, ["u"]).evaluate({"u": np.zeros(19)})).any()


ARITHMETIC = st.recursive(
    st.sampled_from(["u", "v"]),
    lambda inner: (
        st.builds("{}{}{}".format, inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner)
        | inner.map("({})".format)
        | inner.map("-{}".format)
    ),
    max_leaves=8,
)


class WithOurPower(np.ndarray):
    def __pow__(self, exponent):
        return power(self, exponent).view(WithOurPower)


@quick(200)
@given(ARITHMETIC)
def test_precedence_is_pythons(text):
    values = {"u": np.array([0.7, 1.3]), "v": np.array([1.1, 0.4])}
    with np.errstate(all="ignore"):
        expected = eval(text, {}, {name: array.view(WithOurPower) for name, array in values.items()})
    np.testing.assert_array_equal(parse(text, values).evaluate(values), expected)


@quick(300)
@given(
    st.lists(
        st.sampled_from([*"uv1.e+-*/^(),`<= ", "if(", "min(", "exp("]) | st.sampled_from(LETTERS), max_size=10
    ).map("".join)
)
def test_any_text_gives_a_number_or_a_refusal(text):
    try:
        assert isinstance(parse(text, VALUES).evaluate(VALUES), float)
    except InputError as error:
        assert str(error).endswith((".", "?"))
