"""The plot of capital's response."""

from __future__ import annotations

from functools import partial
from typing import Any, Literal

from capmetrics._arguments import need_type
from capmetrics._doubts import verdict_line
from capmetrics.models.distributed_lag.result import DistributedLagResult
from capmetrics.report.figures import Figure, labelled_axes, show_verdict, whole_years, zero_line


def response(
    result: DistributedLagResult,
    variable: Literal["user_cost", "output"] = "user_cost",
    *,
    level: float = 0.95,
    ax: Any = None,
) -> Any:
    """Capital's elasticity to "user_cost" or "output" by horizon, with its recommended band.

    Args:
        result: A result of `fit_distributed_lag`.
        variable: "user_cost" or "output".
        level: The confidence level, as a fraction.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> economy = cm.simulate.slow_capital(seed=1)
        >>> fit = cm.fit_distributed_lag(economy.panel, **economy.arguments)
        >>> ax = cm.plot.response(fit)
    """
    need_type("result", result, DistributedLagResult)
    table = result.response(variable, level, recommended=True)
    ax = labelled_axes(
        ax, "periods since the change", f"elasticity to {variable.replace('_', ' ')}"
    )
    (line,) = ax.plot(table["estimate"], marker="o", markersize=3)
    ax.fill_between(
        table.index,
        table["recommended_lower"],
        table["recommended_upper"],
        color=line.get_color(),
        alpha=0.2,
        linewidth=0,
    )
    zero_line(ax)
    whole_years(ax, table.index)
    return show_verdict(ax, verdict_line(result.doubts))


def figures(result: DistributedLagResult) -> list[Figure]:
    return [
        Figure("The response to the user cost, which ends at sigma", partial(response, result)),
        Figure(
            "The response to output, which ends at beta", partial(response, result, "output"), 3
        ),
    ]
