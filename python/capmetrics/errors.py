"""The library's exceptions, and its category of warning."""


class DataError(ValueError):
    """An argument or a file breaks a rule. The message names the argument or file, and the rule."""

    _row: int = -1  # the offending row in the panel's sorted order, set by the compiled core


class EstimationError(ValueError):
    """The input is well formed, but no estimate can be computed from it."""


class CapmetricsWarning(UserWarning):
    """A result was computed, but has a problem that the user should know about before using it."""


class TooFewRows(EstimationError):
    """There are fewer usable rows than moments. Callers add why the other rows were dropped."""
