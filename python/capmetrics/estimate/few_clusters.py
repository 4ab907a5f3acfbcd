"""The effective number of clusters behind an estimate."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Floats
from capmetrics._sums import dot
from capmetrics.data.store import unit_codes
from capmetrics.errors import DataError, EstimationError
from capmetrics.estimate.fitted import Fit, once_per_fit
from capmetrics.estimate.linearized import Linearization
from capmetrics.estimate.parameters import Terms, standard_errors

FEW_CLUSTERS = 40  # with fewer effective clusters, the Wald interval can be too short
# The fewest periods that are enough for Driscoll-Kraay standard errors, which treat each period as
# one cluster.
FEW_PERIODS = 20


def effective_number(shares: Floats) -> float:
    """The effective number of groups, 1 / sum(share^2), for shares that sum to 1."""
    return float(1 / dot(shares, shares))


def are_few(effective_clusters: float) -> bool:
    return effective_clusters < FEW_CLUSTERS - 1e-9  # exactly 40 equal clusters are enough


class ClusterWeights(NamedTuple):
    """Each cluster's share of the information about one estimate."""

    shares: Floats
    labels: pd.Index

    @property
    def effective(self) -> float:
        return effective_number(self.shares)

    @property
    def heaviest(self) -> str:
        (label,) = self.labels[[self.shares.argmax()]].tolist()
        values = label if isinstance(self.labels, pd.MultiIndex) else [label]
        named = zip(self.labels.names, values, strict=True)
        return ", ".join(f"{name} {value}" for name, value in named)


@once_per_fit
def linearization_of(fit: Fit) -> Linearization | None:
    # A fit that did not converge may have no linearization.
    with suppress(DataError, EstimationError):
        return fit.linearize()
    return None


def slopes_of(fit: Fit, terms: Terms) -> Floats:
    """The derivatives of each term with respect to the estimated parameters, with a column for each term."""
    return _core.linearize(list(terms.values()), fit.estimate.values)[1].T


def weights_of(fit: Fit, terms: Terms) -> dict[str, ClusterWeights]:
    """Each cluster's weight in each term.

    With two-way clusters, the grouping with fewer effective clusters is used.

    A weight is the cluster's share of the squared loadings, as in clusters.hpp. If the fit has no
    linearization, the weight is the cluster's share of the rows. The standard errors must be
    clustered, and each term must depend on some estimate.
    """
    dependence, layout, linear = fit.dependence, fit.problem.layout, linearization_of(fit)
    ways = zip(
        dependence.cluster_names,
        (dependence.clusters, dependence.second_clusters),
        dependence.cluster_labels or [fit.sample.unit_labels],
        strict=False,
    )
    by_way = []
    for name, given, labels in ways:
        sizes = np.diff(layout.offsets) if given is None else np.bincount(given)
        shares = None
        if linear is not None:
            with suppress(DataError, EstimationError):
                codes = unit_codes(layout) if given is None else given
                shares = linear.cluster_shares(slopes_of(fit, terms), codes)
        if shares is None:
            shares = np.broadcast_to(sizes[:, None] / layout.rows, (len(sizes), len(terms)))
        present = np.flatnonzero(sizes)
        index = labels if len(present) == len(labels) else labels[present]
        if index.nlevels == 1 and index.name != name:
            index = index.rename(name)
        by_way.append([ClusterWeights(each[present], index) for each in shares.T])
    if len(by_way) == 1:
        return dict(zip(terms, by_way[0], strict=True))
    fewest = (min(each, key=lambda way: way.effective) for each in zip(*by_way, strict=True))
    return dict(zip(terms, fewest, strict=True))


def _weights_where_defined(fit: Fit, terms: Terms) -> dict[str, ClusterWeights]:
    if not fit.dependence.is_clustered or not terms:
        return {}
    is_reported = terms is fit.parameters.expressions
    errors = standard_errors((fit.reported if is_reported else fit.delta([*terms.values()]))[1])
    defined = {name: terms[name] for name, error in zip(terms, errors, strict=True) if error > 0}
    return weights_of(fit, defined) if defined else {}


@once_per_fit
def reported_weights(fit: Fit) -> dict[str, ClusterWeights]:
    """The clusters' weights in each reported parameter. Empty unless the standard errors are clustered."""
    return _weights_where_defined(fit, fit.parameters.expressions)


def with_few_clusters(fit: Fit, terms: Terms) -> dict[str, ClusterWeights]:
    others = {name: each for name, each in terms.items() if name not in fit.parameters.expressions}
    weights = reported_weights(fit) | _weights_where_defined(fit, others)
    return {
        name: weights[name]
        for name in terms
        if name in weights and are_few(weights[name].effective)
    }


def count_groups(fit: Fit) -> int:
    """The number of clusters, or for Driscoll-Kraay standard errors the number of periods."""
    return fit.dependence.count_groups(fit.problem.layout)


def has_few_periods(fit: Fit) -> bool:
    return fit.dependence.kind == "driscoll_kraay" and count_groups(fit) < FEW_PERIODS


def default_parameter(fit: Fit) -> str | None:
    """The parameter to use when the user names none."""
    leading = fit.parameters.leading
    return leading if leading in reported_weights(fit) else fit.parameters.main
