"""The plots of a production function's roots, and of productivity."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from capmetrics._arguments import need_type
from capmetrics._doubts import verdict_line
from capmetrics.models.production.result import ProductionResult
from capmetrics.report.figures import (
    Figure,
    labelled_axes,
    legend_beside,
    literal,
    show_verdict,
)

_SHOWN = (-1.0, 2.0)  # roots far beyond this would squeeze the others into a point


def roots(result: ProductionResult, *, ax: Any = None) -> Any:
    """Each input's elasticity in every root, under that root's number, beside that of OLS.

    Args:
        result: A result of `fit_production`.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> economy = cm.simulate.producers(seed=1)
        >>> fit = cm.fit_production(economy.panel, **economy.arguments)
        >>> ax = cm.plot.roots(fit)
    """
    need_type("result", result, ProductionResult)
    table, names = result.roots, list(result.params.index)
    ax = labelled_axes(ax, "", "elasticity")
    places, seen = np.arange(len(names)), set()
    offsets = np.linspace(-0.3, 0.3, len(table) + 3)[1:-1]
    for number, root in table.iterrows():
        kind = (
            "chosen" if root["chosen"] else "admissible" if root["admissible"] else "not admissible"
        )
        color = {"chosen": "C0", "admissible": "C1"}.get(kind, "0.7")
        points = places + offsets[number + 1], root[names].to_numpy(float)
        ax.plot(*points, "o", color=color, label="" if kind in seen else kind)
        for point in zip(*points, strict=True):
            ax.annotate(
                str(number),
                point,
                (0, 5),
                textcoords="offset points",
                ha="center",
                fontsize="x-small",
            )
        seen.add(kind)
    ax.plot(places + offsets[0], result.ols, "x", color="black", label="OLS")
    ax.set_xlim(-0.5, len(names) - 0.5)
    ax.set_xticks(places, [literal(name) for name in names])
    if ((result.params > _SHOWN[0]) & (result.params < _SHOWN[1])).all():
        ax.set_ylim(np.clip(ax.get_ylim(), *_SHOWN))
    legend_beside(ax)
    return show_verdict(ax, verdict_line(result.doubts))


def productivity(result: ProductionResult, *, ax: Any = None) -> Any:
    """The distribution of log productivity around its median, without its outermost half percent.

    Args:
        result: A result of `fit_production`.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> economy = cm.simulate.producers(seed=1)
        >>> fit = cm.fit_production(economy.panel, **economy.arguments)
        >>> ax = cm.plot.productivity(fit)
    """
    need_type("result", result, ProductionResult)
    values = result.productivity().dropna()
    values -= values.median()
    ax = labelled_axes(ax, "log productivity, less its median", "rows")
    ax.hist(values, 40, range=tuple(np.quantile(values, [0.0025, 0.9975])))
    return show_verdict(ax, verdict_line(result.doubts))


def figures(result: ProductionResult) -> list[Figure]:
    return [
        Figure("Every solution that the search found", partial(roots, result)),
        Figure("Productivity", partial(productivity, result), 3),
    ]
