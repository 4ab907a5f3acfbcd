"""Changes to the form of the data that must leave the result of every call as it is."""

import decimal
import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, Phase, given, settings, strategies as st
from laws_table import CALLS, ON_PANELS, panel, run
from support import quiet

import capmetrics as cm

pytestmark = pytest.mark.slow

every_call = pytest.mark.parametrize("name", ON_PANELS)
# The same few examples in every run. Raise max_examples to search further.
LAW_SETTINGS = settings(
    max_examples=4,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
seeds = st.integers(0, 2**32 - 1)
KEYS = ["id", "year"]


def used_columns(name):
    return sorted(set(re.findall(r"\{(\w+)\}", repr(CALLS[name].arguments))) - set(KEYS))


def numbers(found, keys, names=None):
    """Every number of a result, under a label that no law changes. `keys` has each row's own."""
    if isinstance(found, cm.FitsByGroup):
        return pd.concat({str(group): numbers(fit, keys) for group, fit in found.items()})
    if isinstance(found, cm.Result):
        labels = [re.sub(r"\W.*", "", each) for each in found.params.index]
        is_named = isinstance(found, cm.LinearResult) and type(found) is cm.LinearResult
        table = found.tidy()[["estimate", "std_error"]].assign(nobs=found.nobs)
        table.index = map(str, range(len(labels))) if is_named else labels
        return table.T.stack(future_stack=True)
    if isinstance(found, pd.DataFrame) and {"count", "median"} <= set(found.columns):
        found = found.set_axis([f"variable {i}" for i in range(len(found))])  # from describe()
    if isinstance(found, cm.TaxReform):
        found = found.table
    if isinstance(found, cm.Panel):
        back = {new: old for old, new in (names or {}).items()}
        frame = found.frame.rename(columns=back)
        if len(frame) <= len(keys) and found.unit == (names or {}).get("id", "id"):
            found = frame.drop(columns=[*KEYS, "sector"])
        else:  # it has rows of its own
            unit, time = found[found.unit], found.eval(found.time).astype(int)
            units = dict(zip(keys["given_id"], keys["id"], strict=True))
            found = frame.drop(columns=[*KEYS, "sector", found.unit], errors="ignore")
            found.index = [f"{units.get(i, i)} {t}" for i, t in zip(unit, time, strict=True)]
    table = found.to_frame("") if isinstance(found, pd.Series) else found
    table = table.drop(columns=["event", "status", "doubts"], errors="ignore").astype(float)
    if table.index.name is None and table.index.dtype.kind == "i":
        rows = keys.loc[table.index]
        table.index = rows["id"].astype(str) + " " + rows["year"].astype(str)
    return table.rename(index=str).stack(future_stack=True)


def outcome(name, given, keys, names=None, column=None):
    """The call's numbers. No warning may come twice."""
    names = names or {}
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = run(CALLS[name], given, column or (lambda each, alone: names.get(each, each)))
    messages = [str(each.message) for each in caught]
    assert len(set(messages)) == len(messages), messages
    assert all(each.category is cm.CapmetricsWarning for each in caught), messages
    with quiet():
        return numbers(found, keys.assign(given_id=keys.get("given_id", keys["id"])), names)


@cache
def expected(name):
    data = CALLS[name].data
    found = outcome(name, panel(data), data()[KEYS])
    assert found.notna().sum() >= 3
    return found


def check(name, found, wanted=None, *, more_rows=False):
    wanted = expected(name) if wanted is None else wanted
    if not more_rows:
        assert set(found.index) == set(wanted.index)
    np.testing.assert_allclose(found.reindex(wanted.index), wanted, rtol=2e-6, atol=1e-9)


def as_panel(frame):
    return cm.Panel(frame, unit="id", time="year")


def as_decimals(column):
    return pd.Series([decimal.Decimal(repr(each)) for each in column.tolist()], column.index)


def arrow_backed(column):
    return column.astype(pd.ArrowDtype(pa.array(column).type))


NUMBER_FORMS = [
    arrow_backed,
    as_decimals,
    lambda column: arrow_backed(as_decimals(column)),
    lambda column: column.convert_dtypes(),
    lambda column: column.astype(object),
    lambda column: column.astype("category"),
    lambda column: column.astype(pd.SparseDtype(column.dtype)),
]
TEXT_FORMS = [
    arrow_backed,
    lambda column: column.astype("string"),
    lambda column: column.astype(object),
    lambda column: column.astype("category"),
    lambda column: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(column).dictionary_encode())),
]


def year_ends(years):
    return pd.to_datetime(years.astype(str) + "-12-31")


TIME_FORMS = [
    *NUMBER_FORMS,
    year_ends,
    lambda years: year_ends(years).dt.date,
    lambda years: arrow_backed(year_ends(years).dt.date),
    lambda years: pd.to_datetime(years.astype(str)).dt.tz_localize("Asia/Tokyo"),
    lambda years: year_ends(years).dt.to_period("Y"),
    lambda years: arrow_backed(years.astype(str)),
]


@every_call
@LAW_SETTINGS
@given(choices=st.data())
def test_any_dtype(name, choices):
    frame = CALLS[name].data()
    changed = frame.copy()
    for column in [*KEYS, *used_columns(name)]:
        is_text = frame[column].dtype.kind == "O"
        forms = TIME_FORMS if column == "year" else TEXT_FORMS if is_text else NUMBER_FORMS
        changed[column] = choices.draw(st.sampled_from(forms))(frame[column])
    check(name, outcome(name, as_panel(changed), frame[KEYS]))


@every_call
@pytest.mark.parametrize("library", ["polars", "arrow", "duckdb"])
def test_any_library(name, library):
    frame = CALLS[name].data()
    table = pa.table(frame)
    if library == "polars":
        table = pytest.importorskip("polars").from_arrow(table)
    elif library == "duckdb":
        table = pytest.importorskip("duckdb").from_arrow(table)
    check(name, outcome(name, as_panel(table), frame[KEYS]))


@every_call
@pytest.mark.parametrize("kind", ["pandas", "polars", "arrow", "numpy"])
def test_columns_given_as_values(name, kind):
    frame = CALLS[name].data()
    forms = {
        "pandas": lambda column: (column.convert_dtypes() * 1).sample(frac=1, random_state=0),
        "polars": lambda column: pytest.importorskip("polars").from_pandas(column),
        "arrow": lambda column: pa.chunked_array([pa.array(column)]),
        "numpy": np.ma.masked_array,
    }

    def column(each, alone):
        return forms[kind](frame[each]) if alone else each

    check(name, outcome(name, as_panel(frame), frame[KEYS], column=column))


@every_call
@pytest.mark.parametrize("suffix", [".csv", ".tsv.gz", ".dta", ".parquet", ".xlsx"])
def test_written_and_read_back(name, suffix, tmp_path_factory):
    frame = CALLS[name].data()
    read_back = saved(CALLS[name].data, suffix, tmp_path_factory.getbasetemp())
    check(name, outcome(name, read_back, frame[KEYS]))


@cache
def saved(data, suffix, folder):
    path = folder / f"{data.__name__}{suffix}"
    cm.write_table(as_panel(data().convert_dtypes(dtype_backend="pyarrow")), path)
    return cm.read_panel(path, unit="id", time="year")


@every_call
@LAW_SETTINGS
@given(seed=seeds)
def test_any_order_of_rows_and_any_names_of_units(name, seed):
    rng = np.random.default_rng(seed)
    frame = CALLS[name].data().sample(frac=1, random_state=rng)
    labels = {old: f"企業{new}" for new, old in enumerate(frame["id"].unique())}
    if name == "downstream_demand":  # its table of sales names the units
        labels = {old: old for old in labels}
    changed = frame.assign(id=frame["id"].map(labels))
    check(name, outcome(name, as_panel(changed), frame[KEYS].assign(given_id=changed["id"])))


AWKWARD_NAMES = [
    *(
        "K",
        "k",
        "L",
        "l",
        "Id",
        "ID",
        "YEAR",
        "\u03d5",
        "\u03c6",
        "\u00b5",
        "\u03bc",
        "資本",
        "выпуск",
    ),
    *("estimate", "status", "value", "growth", "index", "parameter", "quantity", "tfp", "unit"),
    *("lambda", "class", "mean", "log", "net plant", "a-b", "1st"),
]


@every_call
@LAW_SETTINGS
@given(awkward=st.permutations(AWKWARD_NAMES), from_file=st.booleans())
def test_any_names_of_columns(name, awkward, from_file, tmp_path_factory):
    frame = CALLS[name].data()
    names = dict(zip(frame.columns, awkward, strict=False))
    renamed, keys = frame.rename(columns=names), {"unit": names["id"], "time": names["year"]}
    if from_file:
        renamed.to_csv(path := tmp_path_factory.mktemp("laws") / "table.csv", index=False)
    given_panel = cm.read_panel(path, **keys) if from_file else cm.Panel(renamed, **keys)
    check(name, outcome(name, given_panel, frame[KEYS], names))


@every_call
@pytest.mark.parametrize("place", ["before", "between", "after"])
def test_rows_that_hold_only_their_keys(name, place):
    frame = CALLS[name].data()
    years = range(frame["year"].min() - 2, frame["year"].max() + 3)
    every = pd.MultiIndex.from_product([frame["id"].unique(), years], names=KEYS)
    empty = every.difference(pd.MultiIndex.from_frame(frame[KEYS])).to_frame(index=False)
    first, last = (empty["id"].map(frame.groupby("id")["year"].agg(end)) for end in ("min", "max"))
    places = np.select(
        [empty["year"] < first, empty["year"] > last], ["before", "after"], "between"
    )
    # Only some units get them, so that the others stay ragged.
    empty = empty[(places == place) & ((empty["id"] % 3 != 0) | (place == "between"))]
    assert len(empty)
    padded = pd.concat([frame, empty], ignore_index=True)
    found = outcome(name, as_panel(padded), padded[KEYS])
    is_dated = found.index.get_level_values(-1).isin(CALLS[name].dated)
    found = found.mask(is_dated, found - (frame["year"].min() - padded["year"].min()))
    check(name, found, more_rows=True)


@pytest.mark.parametrize("name", [name for name in ON_PANELS if CALLS[name].units])
@LAW_SETTINGS
@given(factor=st.sampled_from([1e-6, 0.37, 1e3, 1e9]))
def test_any_units_of_measurement(name, factor):
    call, frame = CALLS[name], CALLS[name].data()
    found = outcome(name, as_panel(frame.assign(**frame[list(call.units)] * factor)), frame[KEYS])
    is_scaled = found.index.get_level_values(-1).isin(call.scaled)
    is_free = found.index.get_level_values(-1).isin(call.in_units_too)
    wanted = expected(name)
    check(name, found.mask(is_scaled, found / factor)[~is_free], wanted[~is_free])


@pytest.mark.parametrize("name", [name for name in ON_PANELS if CALLS[name].rebased])
@LAW_SETTINGS
@given(seed=seeds)
def test_any_base_for_each_units_prices(name, seed):
    frame, rng = CALLS[name].data().copy(), np.random.default_rng(seed)
    for column in CALLS[name].rebased:
        frame[column] *= rng.lognormal(0, 2, frame["id"].max() + 1)[frame["id"]]
    check(name, outcome(name, as_panel(frame), frame[KEYS]))


@every_call
@pytest.mark.parametrize("value", [np.inf, -np.inf])
def test_an_infinite_value_is_never_used_in_silence(name, value):
    """An infinite value must be refused, be named in a warning, show in the result, or have no effect."""
    frame, silent = CALLS[name].data(), []
    for column in [each for each in used_columns(name) if frame[each].dtype.kind == "f"]:
        changed = frame.copy()
        changed.loc[len(frame) // 2 + 4, column] = value
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                found = run(CALLS[name], as_panel(changed))
            except (cm.DataError, cm.EstimationError):
                continue
        if any(re.search("infinite|negative", str(each.message)) for each in caught):
            continue
        found = numbers(found, frame[KEYS].assign(given_id=frame["id"]))
        is_condition = f"{{{column}}} <" in repr(CALLS[name].arguments) or name == "Panel.subset"
        if not (np.isinf(found).any() or is_condition or found.equals(expected(name))):
            silent.append(column)
    assert not silent
