"""A plain NumPy or pandas version of each C++ kernel, written straight from its definition."""

from typing import NamedTuple

import numpy as np
import pandas as pd

EXPOSURE = {"end": 0, "mid": 0.5, "start": 1}


def by_unit(frame, function):
    """Applies a function to each unit on its full calendar, and lines the answer up with the frame."""
    out = pd.Series(np.nan, frame.index)
    for _, rows in frame.groupby("id"):
        full = rows.set_index("year").reindex(range(rows["year"].min(), rows["year"].max() + 1))
        out[rows.index] = pd.Series(function(full), full.index)[rows["year"]].to_numpy()
    return out


def trend(investment):
    years = np.flatnonzero(investment > 0)
    slope, intercept = np.polyfit(years, np.log(investment[years]), 1)
    return np.exp(intercept), np.exp(slope) - 1


def seed_trend(window, growth, rate, first_weight, steady_stock):
    """The steady state's investment I and growth g. If growth is None, the window's own trend is used."""
    if growth is not None:
        return window.sum() / ((1 + growth) ** np.arange(len(window))).sum(), growth
    if len(window) >= 3 and (window > 0).all():
        level, growth = trend(window)
        if growth >= -rate / 2 and steady_stock(level, growth) >= first_weight * window[0]:
            return level, growth
    return window.mean(), 0.0


def seedable(spell, periods=5):
    while len(spell) and not spell.iloc[:periods].sum() > 0:
        spell = spell.iloc[1:]
    return spell


def common_growth(frame, gaps):
    found = []

    def collect(unit):
        parts = spells(unit["i"] / unit["p"], gaps)
        found.extend(trend(each.to_numpy())[1] for each in parts if (each > 0).sum() >= 3)
        return np.nan

    by_unit(frame, collect)
    return max(np.median(found), 0) if found else 0.0


def spells(real, gaps):
    if gaps != "restart" and real.notna().any():
        started = real.notna().cummax()
        real = (real.fillna(0) if gaps == "zero" else real.interpolate(limit_area="inside")).where(
            started
        )
    known = real.notna()
    return [part for _, part in real[known].groupby((~known).cumsum()[known])]


def inventory(unit, invested, gaps, growth=None):
    stock, rates = pd.Series(np.nan, unit.index), unit["d"].ffill()
    for spell in map(seedable, spells(unit["i"] / unit["p"], gaps)):
        for position, (year, real) in enumerate(spell.items()):
            d = rates[year]
            w = 1 - EXPOSURE[invested] * d

            def steady(level, g, w=w, d=d):
                return w * level * (1 + g) / (g + d)

            stock[year] = (
                steady(*seed_trend(spell.to_numpy()[:5], growth, d, w, steady))
                if position == 0
                else (1 - d) * stock[year - 1] + w * real
            )
    return stock


PAST = 400


class Step(NamedTuple):
    """A profile that is 1 below its life, and then 0."""

    life: float

    def __call__(self, ages):
        return 1.0 * (ages < self.life)


def timed(parts, a, ages):
    """The weight of each vintage, from the (share, profile) of each part."""
    return sum(
        share * np.clip(own.life - ages, 0, 1)
        if isinstance(own, Step) and a == 0.5
        else share * ((1 - a) * own(ages) + a * own(ages + 1))
        for share, own in parts
    )


def accounts(unit, profiles, invested, gaps="restart", growth=None, slowest=1):
    """`profiles` holds the parts of each stock by its name, the productive one among them."""
    a, ages = EXPOSURE[invested], np.arange(PAST + len(unit))
    weights = {name: timed(each, a, ages) for name, each in profiles.items()}
    rate = min(1 / timed(profiles["productive"], 0, ages).sum(), slowest)
    out = pd.DataFrame(np.nan, unit.index, [*profiles, "consumption", "retirements", "seed_share"])

    def past(level, g):
        return level * (1 + g) ** -np.arange(PAST, dtype=float)[::-1]

    def stock(name, history):
        return np.convolve(history, weights[name])[PAST - 1 : len(history)]

    def steady(level, g):
        return stock("productive", past(level, g))[0]

    for spell in filter(len, map(seedable, spells(unit["i"] / unit["p"], gaps))):
        real = spell.to_numpy()
        before = past(*seed_trend(real[:5], growth, rate, weights["productive"][0], steady))
        found = {name: stock(name, np.r_[before, real[1:]]) for name in profiles}
        found["seed_share"] = stock("productive", np.r_[before, 0 * real[1:]]) / np.where(
            found["productive"], found["productive"], np.nan
        )
        for flow, name in (("consumption", "net"), ("retirements", "gross")):
            if name in profiles:
                found[flow] = real - np.diff(found[name], prepend=np.nan)
        for name, values in found.items():
            out.loc[spell.index, name] = values
    return out


def vintage_sum(unit, parts, invested):
    return accounts(unit, {"productive": parts}, invested)["productive"]


def price(efficiency, rate):
    discount = (1 + rate) ** -np.arange(PAST, dtype=float)

    def worth(ages):
        return efficiency(np.add.outer(ages, np.arange(PAST))) @ discount

    return lambda ages: worth(ages) / worth(0)


def replacement(unit, assets, invested, column):
    out = pd.DataFrame(np.nan, unit.index, ["capital", "change", "event", "seeded"]).assign(
        event=0.0, seeded=0.0
    )
    stock = np.nan
    for year, row in unit.iterrows():
        if not np.isnan(stock):
            last, retired = unit.loc[year - 1], np.nan_to_num(row["retired"])
            growth, change, event = row["gross"] - last["gross"], row["i"], 0
            if (growth - row["i"]) / last["gross"] > 0.1:
                change, event = growth + retired, 1
            elif (growth + retired) / last["gross"] < -0.1 and not np.isnan(change):
                change, event = row["net"] - last["net"], 2
            stock = sum(
                a * (stock * (1 - d) + change * (1 - EXPOSURE[invested] * d) / row[p])
                for a, p, d in assets
            )
            if not stock <= 0:
                out.loc[year] = stock, change, event, 0
                continue
        stock = sum(a * row["net"] / row[p] for a, p, _ in assets)
        out.loc[year] = stock, np.nan, 0, float(not np.isnan(stock))
    return out[column]


def vintage(unit, profile, gamma, base, half_year=False):
    real, years = (unit["i"] / unit["p"]).to_numpy(), unit.index.to_numpy()
    quality = real * (1 + gamma) ** (years - base)
    stock = [
        quality[:t] @ profile(t - np.arange(t)) + (0.5 * quality[t] if half_year else 0)
        for t in range(len(years))
    ]
    return np.where(unit["id"].notna().cummin(), stock, np.nan)


def filter_weights(cutoff, q):
    h = np.arange(-q, q + 1)
    ideal = 2 / cutoff * np.sinc(2 * h / cutoff)
    return ideal + (1 - ideal.sum()) / (2 * q + 1)


def lowpass(values, cutoff, q, one_sided=False):
    weights = filter_weights(cutoff, q)
    lags = np.arange(0 if one_sided else -q, q + 1)
    used = weights[lags + q] / weights[lags + q].sum()
    return sum(weight * values.shift(lag) for weight, lag in zip(used, lags, strict=True))


def dependence(frame, kind, lags=2):
    """The matrix that says how much each pair of rows may depend on each other."""
    same = frame["id"].to_numpy()[:, None] == frame["id"].to_numpy()
    distance = np.abs(frame["year"].to_numpy()[:, None] - frame["year"].to_numpy())
    bartlett = np.maximum(1 - distance / (lags + 1), 0)
    return {
        "robust": np.eye(len(frame)),
        "cluster": same * 1.0,
        "hac": same * bartlett,
        "driscoll_kraay": bartlett,
    }[kind]
