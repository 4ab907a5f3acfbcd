"""Whatever a public call refuses, it refuses with one of our own two exceptions."""

import inspect

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from laws_table import CALLS, filled, panel, run
from support import quiet

import capmetrics as cm

BAD_VALUES = [None, np.nan, np.inf, -1, 0, 2.5, True, "", "no such", [], [None], ["a", 1]]
BAD_VALUES += [{"a", "b"}, {}, {"a": None}, object(), np.ones((2, 2)), pd.DataFrame({"a": ["b"]})]
# Python, matplotlib or the executor validates these arguments.
NOT_OURS = {"self", "ax", "executor"}


def public_functions():
    """Everything that a user calls with data or settings. The other classes are results, which we build."""
    for module, prefix in ((cm, ""), *((getattr(cm, each), f"{each}.") for each in MODULES)):
        for name in module.__all__:
            found = getattr(module, name)
            is_built = inspect.isclass(found) and issubclass(found, cm.Panel | cm.Efficiency)
            if inspect.isfunction(found) or (is_built and found is not cm.Efficiency):
                yield prefix + name
    for name, found in vars(cm.Panel).items():
        if inspect.isfunction(found) and not name.startswith("_"):
            yield f"Panel.{name}"


MODULES = [name for name in cm.__all__ if inspect.ismodule(getattr(cm, name))]


def test_every_public_function_is_in_the_table():
    assert sorted(set(public_functions()) - set(CALLS)) == []


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def raw_error(action):
    try:
        with quiet():
            action()
    except (cm.DataError, cm.EstimationError):
        return None
    except Exception as error:
        return f"{type(error).__name__}: {error}"[:120]
    return None


def arguments_of(name):
    call = CALLS[name]
    with quiet():
        arguments = filled(call.arguments, call.data and panel(call.data), lambda each, alone: each)
    if name.startswith("plot."):
        arguments["ax"] = plt.subplots()[1]
    return arguments


@pytest.mark.parametrize("name", CALLS)
def test_a_bad_argument(name):
    function, arguments, found = CALLS[name].function, arguments_of(name), {}
    parameters = inspect.signature(function).parameters.values()
    names = {
        each.name for each in parameters if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    }
    for argument in sorted(names - NOT_OURS):
        for value in BAD_VALUES:
            changed = {**arguments, argument: value}
            if (error := raw_error(lambda changed=changed: function(**changed))) is not None:
                found.setdefault(argument, []).append(f"{value!r:.20} -> {error}")
    assert not found, "\n".join(
        f"{name} {key}: {len(each)}: {each[0]}" for key, each in found.items()
    )


@pytest.mark.parametrize("name", [name for name in CALLS if "panel" in CALLS[name].arguments])
@pytest.mark.parametrize("rows", [0, 1])
def test_a_panel_with_next_to_no_rows(name, rows):
    arguments = arguments_of(name)
    frame = arguments["panel"].frame.iloc[:rows]
    for key in {"accounts", "stock"} & arguments.keys():
        arguments[key] = arguments[key].iloc[:rows]
    for keys in ({"unit": "id", "time": "year"}, {}):
        arguments["panel"] = cm.Panel(frame, **keys)
        assert raw_error(lambda: CALLS[name].function(**arguments)) is None


ORDERED = [
    ("tornqvist", "quantities", {"capital", "labor"}),
    ("chain_index", "values", {"profit", "wages"}),
    ("tfp_growth", "values", frozenset({"profit", "wages"})),
    ("growth_accounts", "quantities", {"capital", "labor"}),
    ("fit_lowpass", "periods", {1960, 1980}),
    ("fit_long_panel", "intervals", {(1974, 1980), (1981, 1986)}),
    ("fit_embodied", "gamma_range", {0, 0.5}),
    ("fit_gmm", "bounds", {"b": {0, 1}}),
    ("fit_gmm", "equations", {"capital - a", "output - b"}),
    ("read_panel", "unit", {"id", "x"}),
    ("read_panel", "variable", {"id", "x"}),
    ("Hyperbolic", "limits", {0.5, 1.5}),
    ("EfficiencyTable", "table", {1, 0.5}),
    ("ras", "row_totals", {4, 6}),
]


@pytest.mark.parametrize(("name", "argument", "value"), ORDERED)
def test_a_set_is_never_paired_by_position(name, argument, value):
    call = CALLS[name]
    with pytest.raises(cm.DataError, match="a set has no order"):
        run(call, call.data and panel(call.data), **{argument: value})
