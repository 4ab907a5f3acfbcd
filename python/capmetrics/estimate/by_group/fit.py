"""`fit_by`."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from numbers import Number
from typing import Any, TypeVar

from capmetrics._arguments import refuse
from capmetrics._messages import warn
from capmetrics.data.groups import Grouping
from capmetrics.data.panel import Panel, store_of
from capmetrics.errors import DataError
from capmetrics.estimate.by_group.outcomes import Outcomes
from capmetrics.estimate.by_group.overview import gathered_warning
from capmetrics.estimate.by_group.result import FitsByGroup
from capmetrics.estimate.by_group.split import split
from capmetrics.estimate.by_group.task import GroupTask, unpacked
from capmetrics.estimate.executors import THIS_THREAD, run_numbered
from capmetrics.estimate.reader import SharedReader
from capmetrics.estimate.recorded_call import map_arguments, own_copy
from capmetrics.estimate.result import Result

R = TypeVar("R", bound=Result)

# The mean number of rows per group from which threads help. Smaller fits run mostly in Python.
_THREADED_ROWS = 5000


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
    and functions such as `winsorize` are computed on the whole panel first, even if a unit changes
    group. If one group cannot be fitted, the others are still fitted. A single warning names every
    group that raised a warning.

    Args:
        fit: Any of the `cm.fit_` functions, or your own function that takes a panel and `where` and
            returns a result. It gets the whole panel, and an array that is 1 in the group's rows.
        panel: The data.
        *arguments: The positional arguments of `fit` that follow the panel.
        by: The groups: a column, an expression, or a tuple of them for every combination.
        executor: A `concurrent.futures` executor or a Dask `Client`. By default, threads for large
            groups.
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
    store, where, constants = store_of(panel), options.pop("where", None), list[object]()

    def copied(value: Any) -> Any:
        """Copy an argument once for all groups, because each group's fit keeps a record of its arguments."""
        if value is None or isinstance(value, str | Number):
            return value
        constants.append(own_copy(value))
        return constants[-1]

    fit, arguments, options = map_arguments((fit, arguments, options), copied)
    cut = split(SharedReader(store, [each for each in constants if not callable(each)]), by, where)
    is_remote = not (executor is None or isinstance(executor, ThreadPoolExecutor))
    if executor is None and sum(map(len, cut.members)) < _THREADED_ROWS * len(cut.keys):
        executor = THIS_THREAD
    task = GroupTask(fit, cut, arguments, options, is_remote)
    batches = run_numbered(task, len(cut.keys), 0, executor, progress, "group")
    found = [outcome for batch in batches for outcome in unpacked(batch, cut.reader)]
    results, errors = {}, {}
    for key, (result, _) in zip(cut.keys, found, strict=True):
        if isinstance(result, Result):
            results[key] = result
        else:
            errors[key] = result
    failures = {key: str(error) for key, error in errors.items()}
    is_common = not results and len(set(failures.values())) == 1
    if is_common and isinstance(errors[cut.keys[0]], DataError):
        raise errors[cut.keys[0]]
    outcomes = Outcomes(
        cut,
        results,
        failures,
        [key for key, each in zip(cut.keys, found, strict=True) if each.holds_other_rows],
    )
    if message := gathered_warning(outcomes):
        warn(message)
    return FitsByGroup(outcomes)
