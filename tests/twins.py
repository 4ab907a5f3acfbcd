"""Each kernel again, in plain NumPy and pandas, straight from its definition."""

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
    if len(years) < 3:
        return investment[years].mean(), 0.0
    slope, intercept = np.polyfit(years, np.log(investment[years]), 1)
    return np.exp(intercept), np.exp(slope) - 1


def spells(real, gaps):
    if gaps != "restart" and real.notna().any():
        started = real.notna().cummax()
        real = (real.fillna(0) if gaps == "zero" else real.interpolate(limit_area="inside")).where(
            started
        )
    known = real.notna()
    return [part for _, part in real[known].groupby((~known).cumsum()[known])]


def inventory(unit, invested, gaps):
    stock, rates = pd.Series(np.nan, unit.index), unit["d"].ffill()
    for spell in spells(unit["i"] / unit["p"], gaps):
        level, growth = trend(spell.to_numpy()[:5])
        for position, (year, real) in enumerate(spell.items()):
            d = rates[year]
            w = 1 - EXPOSURE[invested] * d
            stock[year] = (
                w * level * (1 + growth) / (growth + d)
                if position == 0
                else (1 - d) * stock[year - 1] + w * real
            )
    return stock


def vintage_sum(unit, profile, invested):
    stock, a = pd.Series(np.nan, unit.index), EXPOSURE[invested]
    for spell in spells(unit["i"] / unit["p"], "restart"):
        level, growth = trend(spell.to_numpy()[:5])
        history = np.r_[level * (1 + growth) ** -np.arange(400.0)[::-1], spell.to_numpy()[1:]]
        ages = np.arange(len(history))
        stock[spell.index] = np.convolve(history, (1 - a) * profile(ages) + a * profile(ages + 1))[
            399 : len(history)
        ]
    return stock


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
