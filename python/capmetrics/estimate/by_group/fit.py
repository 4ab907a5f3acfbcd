"""`fit_by`."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from itertools import chain
from typing import Any, TypeVar

from capmetrics._arguments import refuse
from capmetrics._messages import warn
from capmetrics.data.groups import Grouping
from capmetrics.data.panel import Panel, store_of
from capmetrics.errors import DataError
from capmetrics.estimate.by_group.briefing import gathered_warning
from capmetrics.estimate.by_group.outcomes import Outcomes
from capmetrics.estimate.by_group.result import FitsByGroup
from capmetrics.estimate.by_group.split import GroupTask, aligned, split
from capmetrics.estimate.executors import run_numbered
from capmetrics.estimate.result import Result

R = TypeVar("R", bound=Result)


def fit_by(
    fit: Callable[..., R],
    panel: Panel,
    *arguments: Any,
    by: Grouping,
    executor: Executor | Any = None,
    progress: bool | None = None,
    **options: Any,
) -> FitsByGroup[R]:
    """Fit one model to each group of a panel.

    Each group gets the result that `fit(panel, ..., where=<that group>)` would give. So lags, stocks
    and functions such as `winsorize` are taken first, also where a unit changes group. A group that
    cannot be fitted stops nothing, and one warning names every group that raised any.

    Args:
        fit: Any of the `cm.fit_` functions.
        panel: The data.
        *arguments: Those of `fit`, after the panel.
        by: The groups: a column, an expression, or a tuple of them for every combination.
        executor: A `concurrent.futures` executor or a Dask `Client`. By default, threads.
        progress: Whether to show a bar. By default, on a terminal or in a notebook.
        **options: The keywords of `fit`. `where` restricts every group.

    Returns:
        A mapping from groups to results, with `tidy()`, `summary()`, `failures` and `combine()`.
        It goes into `compare`, `write_table` and `plot.by_group`.

    Raises:
        DataError: If `by` gives no groups or over 100,000, or if every group is refused for one and
            the same mistake in the call.

    Examples:
        >>> frame = pd.DataFrame({"g": [1, 1, 1, 2, 2, 2], "x": [0, 1, 2] * 2, "y": [0, 1.1, 2, 0, 2.9, 6]})
        >>> fits = cm.fit_by(cm.fit_linear, cm.Panel(frame), "y", ["x"], by="g")
        >>> {group: round(result.params["x"].item(), 6) for group, result in fits.items()}
        {1: 1.0, 2: 3.0}
    """
    if not callable(fit):
        refuse("fit", "be a function such as cm.fit_linear, before the panel", type(fit).__name__)
    store = store_of(panel)
    cut = split(store, by, options.pop("where", None))
    is_remote = not (executor is None or isinstance(executor, ThreadPoolExecutor))
    task = GroupTask(fit, cut, aligned(store, arguments), aligned(store, options), is_remote)
    batches = run_numbered(task, len(cut.keys), 0, executor, progress, "group")
    results, errors = {}, {}
    for key, (result, part) in zip(cut.keys, chain.from_iterable(batches), strict=True):
        part.whole, part.shared = store, cut.shared
        if isinstance(result, Result):
            results[key] = result
        else:
            errors[key] = result
    failures = {key: str(error) for key, error in errors.items()}
    is_common = not results and len(set(failures.values())) == 1
    if is_common and isinstance(errors[cut.keys[0]], DataError):
        raise errors[cut.keys[0]]
    outcomes = Outcomes(cut, results, failures)
    if message := gathered_warning(outcomes):
        warn(message)
    return FitsByGroup(outcomes)
