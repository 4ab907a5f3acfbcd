"""Settling how errors may depend on one another."""

from dataclasses import dataclass

from capmetrics import _core
from capmetrics._arguments import Codes, choice, refuse, whole
from capmetrics.data.variables import Variable, label
from capmetrics.estimate.sample import Sample

COV_TYPES = ("classical", "robust", "cluster", "hac", "driscoll_kraay")


@dataclass(frozen=True)
class Dependence:
    kind: str
    clusters: Codes | None = None  # None clusters by unit
    cluster_name: str = ""
    lags: int = -1  # negative for the default

    def on(self, rows: Codes) -> "Dependence":
        """The same for some of the rows."""
        clusters = None if self.clusters is None else _core.gather_codes(self.clusters, rows)
        return Dependence(self.kind, clusters, self.cluster_name, self.lags)

    @property
    def type(self) -> _core.Covariance:
        return _core.Covariance.__members__[self.kind]

    def describe(self, clusters: int, lags: int) -> str:
        return {
            "classical": "classical",
            "robust": "robust to heteroskedasticity",
            "cluster": f"clustered by {self.cluster_name} ({clusters} clusters)",
            "hac": f"HAC (Bartlett, lags: {lags})",
            "driscoll_kraay": f"Driscoll-Kraay (Bartlett, lags: {lags})",
            "pooled": "autocorrelations pooled over units, with a variance for each unit",
        }[self.kind]


def settle(
    sample: Sample,
    cov_type: str | None,
    cluster: Variable | None,
    hac_lags: int | None,
    default: str | None = None,
) -> Dependence:
    """The user's request, or else the model's default, or else the panel's. Drops rows with no cluster."""
    store = sample.store
    several = store.time is not None and store.layout.units > 1
    if cov_type is not None:
        kind = choice("cov_type", cov_type, COV_TYPES)
    elif cluster is not None:
        kind = "cluster"
    elif hac_lags is not None:
        kind = "hac"
    else:
        kind = default or ("cluster" if several else "robust" if store.time is None else "hac")
    if cluster is not None and kind != "cluster":
        refuse("cov_type", "be 'cluster' when cluster is given", kind)
    if kind in ("hac", "driscoll_kraay"):
        store.need_neighbors(f"cov_type={kind!r}")
        return Dependence(kind, lags=-1 if hac_lags is None else whole("hac_lags", hac_lags))
    if hac_lags is not None:
        refuse("cov_type", "be 'hac' or 'driscoll_kraay' when hac_lags is given", kind)
    if kind != "cluster":
        return Dependence(kind)
    if cluster is not None:
        return Dependence(
            kind, sample.read_groups(cluster, "cluster")[0], label(cluster, "cluster")
        )
    if store.unit is None or store.layout.units < 2:
        refuse("cluster", "name the clusters when the data do not have several units", None)
    return Dependence(kind, cluster_name=str(store.unit))
