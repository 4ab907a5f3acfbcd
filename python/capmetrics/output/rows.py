"""The rows of a table or a plot of several fits: their labels, and what each fit puts in them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from capmetrics._arguments import as_list, refuse
from capmetrics._core import Expr
from capmetrics._doubts import Doubt
from capmetrics.errors import DataError
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.parameters import Parameters, known_name, parameters_in, symbols


def _texts(argument: str, given: Any, example: str) -> dict[str, str]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(
        isinstance(text, str) and text.strip() for pair in given.items() for text in pair
    ):
        refuse(argument, f"be a dict from text to text, such as {example}", given)
    return dict(given)


class RowPlan:
    """A user's `parameters`, `labels` and `derived`, checked against all the fits together.

    `rows` holds the labels of the rows to show, in order.
    """

    def __init__(
        self,
        fits: Mapping[str, Fit],
        parameters: Sequence[str] | None,
        labels: Mapping[str, str] | None,
        derived: Mapping[str, str] | None = None,
    ) -> None:
        names = list(dict.fromkeys(name for fit in fits.values() for name in fit.parameters.names))
        self._labels = {name: name for name in names}
        for name, label in _texts("labels", labels, "{'sigma': 'Elasticity'}").items():
            self._labels[known_name("labels", name, names)] = label
        self._derived = _texts("derived", derived, "{'Long run': 'b / (1 - a)'}")
        self._needs = {label: self._names_needed(label, names, fits) for label in self._derived}
        rows = list(self._labels.values())
        if parameters is not None:
            known = {label: label for label in (*rows, *self._derived)} | self._labels
            chosen = as_list("parameters", parameters)
            rows = [known[known_name("parameters", name, list(known))] for name in chosen]
        self.rows = list(dict.fromkeys([*rows, *self._derived]))
        self._shown = set(self.rows)

    def _names_needed(self, label: str, names: list[str], fits: Mapping[str, Fit]) -> set[str]:
        argument, expression = f"derived[{label!r}]", self._derived[label]
        term = Parameters(symbols(names)).parse(expression, argument)
        needed = {names[position] for position in parameters_in(term)}
        if not any(needed <= fit.parameters.expressions.keys() for fit in fits.values()):
            refuse(argument, "use parameters that at least one result has together", expression)
        return needed

    def relabelled(self, doubt: Doubt) -> Doubt:
        """The doubt, with the parameters in its headline called by their labels."""
        names = [name for name in doubt.parameters if self._labels.get(name, name) != name]
        if not names:
            return doubt
        any_name = "|".join(map(re.escape, sorted(doubt.parameters, key=len, reverse=True)))
        headline = re.sub(
            rf"(?<!\S)(?:{any_name})(?![^\s,])",
            lambda found: self._labels.get(found[0], found[0]),
            doubt.headline,
        )
        return replace(doubt, headline=headline)

    def terms_of(self, fit: Fit) -> dict[str, tuple[str, Expr]]:
        """For each row label that applies to this fit, the parameter or expression as text, and its compiled
        term.
        """
        own = fit.parameters.expressions
        candidates = [(self._labels[name], name, term) for name, term in own.items()]
        for label, expression in self._derived.items():
            if self._needs[label] <= own.keys():
                term = fit.parameters.parse(expression, f"derived[{label!r}]")
                candidates.append((label, expression.strip(), term))
        terms: dict[str, tuple[str, Expr]] = {}
        for label, name, term in candidates:
            if label in terms:
                raise DataError(
                    f"a row can hold one number from each result, but {terms[label][0]!r} and "
                    f"{name!r} of one result both have the label {label!r}. Give them different labels"
                )
            if label in self._shown:
                terms[label] = name, term
        return terms
