"""The first step of every fit, which converts its arguments to arrays on the whole panel."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from numbers import Number
from typing import Any, NamedTuple, TypeVar

import numpy as np

from capmetrics._arguments import Floats, Mask
from capmetrics._messages import Finding, FindingHandler
from capmetrics.data.store import Store
from capmetrics.data.variables import Variable, evaluate
from capmetrics.errors import DataError

T = TypeVar("T")


class _CannotCacheError(Exception):
    """Raised for an argument that may change between calls, and so must not be cached."""


class Reader:
    """Reads the arguments of one fit, without caching them."""

    def __init__(self, store: Store) -> None:
        self.store = store

    def read(self, function: Callable[..., T], *arguments: Any) -> tuple[T, tuple[Finding, ...]]:
        """Call `function(store, *arguments, on_finding)`, and return its value and its findings."""
        findings: list[Finding] = []
        return function(self.store, *arguments, findings.append), tuple(findings)


class SharedReader(Reader):
    """Reads each argument once and reuses it in many fits, such as the fits of `fit_by`."""

    def __init__(self, store: Store, constants: Iterable[object] = ()) -> None:
        """Make a reader.

        `constants` are arrays and other objects that will not change, and so may be cached.
        """
        super().__init__(store)
        self._constants = {id(each): each for each in constants}
        self._known: dict[Hashable, Any] = {}
        # The ids of the cached arrays, which may be passed to further reads.
        self._own_arrays: set[int] = set()

    @property
    def constants(self) -> list[object]:
        return list(self._constants.values())

    def __reduce__(self) -> tuple[Any, ...]:
        return SharedReader, (self.store, self.constants)

    def is_constant(self, value: object) -> bool:
        return id(value) in self._constants

    def _key(self, value: Any) -> Any:
        if value is None or isinstance(value, str | Number):
            return type(value), value
        if self.is_constant(value) or id(value) in self._own_arrays:
            return id(value)
        if isinstance(value, Mapping):
            return dict, self._key(list(value.items()))
        if isinstance(value, list | tuple):
            return type(value), *map(self._key, value)
        raise _CannotCacheError

    def read(self, function: Callable[..., T], *arguments: Any) -> tuple[T, tuple[Finding, ...]]:
        try:
            key = function, self._key(arguments)
        except _CannotCacheError:
            return super().read(function, *arguments)
        if key not in self._known:
            try:
                # Another thread may have read the same argument meanwhile. Keep that thread's
                # arrays, which may be in use.
                self._known.setdefault(key, super().read(function, *arguments))
            except DataError as error:
                self._known[key] = str(error)
        if isinstance(found := self._known[key], str):
            raise DataError(found)
        if isinstance(found[0], Reading):
            self._own_arrays.add(id(found[0].values))
        return found


class Reading(NamedTuple):
    """One variable in every row of the panel."""

    values: Floats
    rounding: Floats | None  # the rounding error that single precision left in each value
    lost_to_logs: dict[str, Mask]  # the rows that a log leaves missing, by its operand


def read_variable(
    store: Store, variable: Variable, name: str, on_finding: FindingHandler
) -> Reading:
    values, scope, expression = evaluate(store, variable, name, on_finding)
    lost = {text: rows & np.isnan(values) for text, rows in scope.nonpositive_under_logs().items()}
    return Reading(values, scope.rounding(expression), lost)
