import numpy as np
import pandas as pd
import pytest
from support import close, refuses, series, traced_memory, warns

import capmetrics as cm

NAN = np.nan


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x**2 + 2**-1", [-0.5, -15.5, NAN]),
        ("sqrt(x) * exp(log(x)) / abs(-2)", [0.5, 4, NAN]),
        ("1 < x <= 4", [0, 1, NAN]),
        ("x > 2 and year > 2002", [0, 0, NAN]),
        ("x > 2 or year > 2002", [0, 1, 1]),
        ("not x == 1", [0, 1, NAN]),
        ("x**0", [1, 1, NAN]),
        ("`gross plant` / 1e6", [1, 2, 3]),
        ("a/b", [7, 8, 9]),
        ("name == 'NA'", [1, 0, NAN]),
        ("name not in ('US', 'a^b')", [1, 0, NAN]),
        ("lag(1)", [NAN, 1, 1]),
        (" x\n + 1", [2, 5, NAN]),
        (2, [2, 2, 2]),
    ],
)
def test_values(text, expected):
    data = series(
        x=[1, 4, NAN], name=["NA", "US", None], **{"gross plant": [1e6, 2e6, 3e6], "a/b": [7, 8, 9]}
    )
    close(data.eval(text), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('__import__("os")', "unknown function"),
        ("x.real", "may hold only"),
        ("x[0]", "may hold only"),
        ("(lambda: 1)()", "may hold only"),
        ("[x for x in x]", "may hold only"),
        ("'text'", "may hold only"),
        ("x @ 2", "may hold only"),
        ("x ^ 2", r"\*\*"),
        ("x # + 1", "backticks"),
        ("lag(x, 1.5)", "whole number"),
        ("lag(x, -1)", "whole number"),
        ("log(x, 2)", "one argument"),
        ("1e999", "finite"),
        ("", "valid expression"),
        ("x\0", "valid expression"),
        ("capitol / x", "Did you mean 'capital'"),
        ("capi tal", "did you mean the column 'capital'"),
        ("x == 'a'", "not text"),
        pytest.param("(" * 500 + "x" + ")" * 500, "nest at most 200", id="brackets"),
        pytest.param("-" * 5000 + "x", "nest at most 200", id="signs"),
        pytest.param("+".join("x" * 5000), "nest at most 200", id="sum"),
        pytest.param("x" * 30000, "at most 20000", id="length"),
        pytest.param("(0<" * 40 + "x" + "<1)" * 40, "fewer chained", id="chains"),
    ],
)
def test_refusals(text, message):
    with refuses(message):
        series(x=[1.0, 2.0], capital=1).eval(text)


def test_logs_of_bad_values_are_missing_and_counted_through_lags():
    with warns("x is zero or negative under a log, which leaves 2 rows missing"):
        close(series(x=[1, 0, 1, np.e]).eval("diff(log(x))"), [NAN, NAN, NAN, 1])


def test_text_in_a_number_column_names_the_row_and_value():
    with refuses(r"received 'n\.k\.' \(at year 2002\)"):
        series(x=[1, "n.k.", 3]).eval("x + 1")


def test_log_and_exp_are_exact_at_the_ends_of_the_range():
    x = np.array([5e-324, 1e-310, 1, 1.7e308, np.inf])
    close(series(x=x).eval("log(x)"), np.log(x), 1e-15)
    close(
        series(x=[-800, -740, 709.7, 710, NAN]).eval("exp(x)"),
        [0, np.exp(-740), np.exp(709.7), np.inf, NAN],
        1e-15,
    )


def test_quarters_compare_with_text_and_with_years():
    data = cm.Panel(pd.DataFrame({"t": pd.period_range("2000Q4", periods=3, freq="Q")}), time="t")
    close(data.eval("t"), [2000.75, 2001, 2001.25])
    close(data.eval("t > '2001Q1'"), [0, 0, 1])
    close(data.eval("t == '2001'"), [0, 1, 1])


def test_log_and_exp_are_accurate_over_the_whole_range():
    rng = np.random.default_rng(0)
    powers = np.r_[rng.uniform(-745, 709.7, 50_000), rng.normal(size=50_000), 0, 1e-300, -1e-17]
    near_one = 1 + rng.normal(size=powers.size) * 10.0 ** rng.uniform(-16, -1, powers.size)
    data = cm.Panel(pd.DataFrame({"power": powers, "level": np.exp(powers), "near_one": near_one}))
    close(data.eval("exp(power)"), np.exp(powers), 5e-16, 1e-323)
    close(data.eval("log(level)"), np.log(np.exp(powers)), 5e-16)
    close(data.eval("log(near_one)"), np.log(near_one), 5e-16)


@pytest.mark.parametrize("rows", [1, 23, 24, 47, 48, 49, 288, 289, 1000])
def test_random_arithmetic_is_numpys_to_the_bit(rows):
    """The numbers of rows lie just below and just above the sizes of a strip and of a block."""
    rng = np.random.default_rng(rows)
    columns = {name: rng.uniform(0.5, 2, rows) for name in "abc"}
    data = cm.Panel(pd.DataFrame(columns))
    for _ in range(20):
        parts = [*columns, "1.5"]
        for _ in range(8):  # reusing earlier parts makes values that have several users
            left, right = rng.choice(parts[-5:], 2)
            form = rng.choice(
                ["({} + {})", "({} - {})", "({} * {})", "({} / {})", "(-abs({}) + {})"]
            )
            parts.append(form.format(left, right) if "a" in left + right else f"({left} * a)")
        with np.errstate(all="ignore"):
            expected = eval(parts[-1], {"abs": abs, **columns})
        np.testing.assert_array_equal(data.eval(parts[-1]), expected)


def test_a_long_list_of_texts_is_looked_up_in_one_pass():
    names = pd.Series(np.random.default_rng(0).integers(900, size=50_000)).map("firm {}".format)
    names[::100] = None
    chosen = [f"firm {number}" for number in range(300)]
    firms = cm.Panel(names.to_frame("name"))
    with traced_memory() as used:
        found = firms.eval(f"name not in {chosen}")
    close(found, (~names.isin(chosen)).astype(float).where(names.notna()))
    assert used.peak < 40 * 8 * len(names)  # a column for each text would be 300 of them
