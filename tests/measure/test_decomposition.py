"""Decompositions of aggregate productivity."""

import numpy as np
import pandas as pd
import pytest
from support import close, panel, printed, quiet, ragged, refuses, warns

import capmetrics as cm

TERMS = {
    "olley_pakes": ["mean", "covariance"],
    "melitz_polanec": ["mean", "covariance", "entry", "exit"],
    "foster_haltiwanger_krizan": ["within", "between", "cross", "entry", "exit"],
}
COUNTS = ["survivors", "entrants", "exiters"]


def decompose(frame, method, **options):
    return cm.productivity_decomposition(
        panel(frame), productivity="p", weights="w", method=method, **options
    )


def test_the_answers_of_dfvad(data):
    firms = cm.read_panel(data / "tidy/dfvad_firms.csv", unit="firm", time="period")
    answers = pd.read_csv(data / "tidy/dfvad_answers.csv")
    assert len(answers) == 22
    for method, rows in answers.groupby("method"):
        with quiet():
            table = cm.productivity_decomposition(
                firms, productivity="tfp", weights="share", method=method, periods=[0, 1, 3]
            )
        found = [table.loc[row.period, row.term] for row in rows.itertuples()]
        close(found, rows["value"], 0, 1e-12)


@pytest.mark.parametrize(
    ("method", "year", "terms", "others"),
    [
        ("olley_pakes", 1981, [4.819698, 0.924863], {}),
        (
            "melitz_polanec",
            1986,
            [-0.069737, 0.552581, 0.109410, -0.046366],
            {"temporary": 0.109760, "survivors": 501, "entrants": 11, "exiters": 36},
        ),
        (
            "foster_haltiwanger_krizan",
            1986,
            [-0.009909, 0.278337, 0.185227, 0.136882, -0.044649],
            {},
        ),
    ],
)
def test_the_reference_values_for_colombia(data, method, year, terms, others):
    plants = cm.read_panel(data / "tidy/colombia_plants.csv", unit="plant", time="year")
    table = cm.productivity_decomposition(
        plants, productivity="log(output / labor)", weights="output", method=method
    )
    printed(table.loc[year, [*TERMS[method], *others]], [*terms, *others.values()])


def twin(present, group, first, last, method):
    own = present[present["g"] == group].set_index("id")
    before, after = (own[own["year"] == year] for year in (first, last))
    (s0, p0), (s1, p1) = ((each["w"] / each["w"].sum(), each["p"]) for each in (before, after))
    stay = s0.index.intersection(s1.index)
    if method == "melitz_polanec":
        b0, b1 = (np.average(p[stay], weights=s[stay]) for s, p in ((s0, p0), (s1, p1)))
        mean = (p1 - p0).mean()
        terms = [mean, b1 - b0 - mean]
    else:
        b0 = b1 = s0 @ p0
        terms = [(s0 * (p1 - p0)).sum(), ((s1 - s0) * (p0 - b0)).sum()]
        terms.append(((s1 - s0) * (p1 - p0)).sum())
    entry, leaving = (s1 * (p1 - b1)).drop(stay), (-s0 * (p0 - b0)).drop(stay)
    earlier, later = (present["id"][rows] for rows in (present.year <= first, present.year >= last))
    temporary = entry[entry.index.isin(earlier)].sum() + leaving[leaving.index.isin(later)].sum()
    return [*terms, entry.sum(), leaving.sum(), s1 @ p1 - s0 @ p0, temporary] + [
        len(each) for each in (stay, entry, leaving)
    ]


@pytest.mark.parametrize("seed", range(2, 8))
@pytest.mark.parametrize("periods", [None, [1995, 1999, 2004]])
@pytest.mark.parametrize("method", list(TERMS)[1:])
def test_changes_add_up_and_agree_with_pandas_on_ragged_panels(seed, periods, method):
    frame = ragged(seed, "p", "w")
    frame["g"] = (frame["id"] + (frame["year"] > 1997) * (frame["id"] % 5 == 0)) % 2
    frame.loc[frame.index % 17 == 0, "w"] = 0
    with quiet():
        table = decompose(frame, method, by="g", periods=periods)
    assert sum(table.attrs["sample"].values()) == len(frame)
    table, present = table[table["survivors"] > 0], frame.dropna().query("w > 0")
    assert len(table) >= 2
    close(table[TERMS[method]].sum(axis=1), table["total"], 0, 1e-14)
    for (group, year), row in table.iterrows():
        first = periods[periods.index(year) - 1] if periods else year - 1
        close(row, twin(present, group, first, year, method), 0, 1e-13)


@pytest.mark.parametrize("seed", range(2, 5))
def test_levels_agree_with_pandas_on_ragged_panels(seed):
    frame = ragged(seed, "p", "w")
    with quiet():
        table = decompose(frame, "olley_pakes")
    years = frame.dropna().eval("wp = w * p").groupby("year")
    close(table["mean"], years["p"].mean())
    close(table["mean"] + table["covariance"], years["wp"].sum() / years["w"].sum())


def test_it_takes_the_productivity_of_a_fit():
    economy = cm.simulate.producers(200, 5, seed=1)
    productivity = cm.fit_production(economy.panel, **economy.arguments).productivity()
    table = cm.productivity_decomposition(
        economy.panel, productivity=productivity, weights="output", method="olley_pakes"
    )
    close(table["mean"], productivity.groupby(economy.panel.frame["year"]).mean())


def test_no_survivors_leave_only_the_total_for_melitz_and_polanec():
    frame = pd.DataFrame({"id": [1, 2, 2], "year": [2001, 2002, 2003], "p": [1, 3, 3], "w": 1})
    with warns("no unit is present at both dates"):
        row = decompose(frame, "melitz_polanec").loc[2002]
    close(row[[*TERMS["melitz_polanec"], "total", *COUNTS]], [*[np.nan] * 4, 2, 0, 1, 1])
    close(decompose(frame, "foster_haltiwanger_krizan").loc[2002][:6], [0, 0, 0, 2, 0, 2])


def test_bad_input_gets_a_clear_message():
    frame = pd.DataFrame({"id": 1, "year": [2001, 2002], "p": 1, "w": [1, -2]})
    with refuses("weights must .*-2.*2002"):
        decompose(frame, "olley_pakes")
    with refuses("periods must hold 2 or more times, in rising order"):
        decompose(frame, "melitz_polanec", periods=[2002, 2001])
    with refuses("periods must each be one period of the panel"):
        decompose(frame, "melitz_polanec", periods=[2001, 2005])
