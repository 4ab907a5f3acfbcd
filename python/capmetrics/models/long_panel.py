"""The user cost elasticity from interval averages (Chirinko, Fazzari and Meyer)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Floats, as_list, fraction, positive, refuse
from capmetrics._core import Expr
from capmetrics.data.algebra import less, only_if
from capmetrics.data.panel import Panel, store_of
from capmetrics.data.variables import Variable, label
from capmetrics.errors import DataError, EstimationError
from capmetrics.estimate.call import deriving, fitting
from capmetrics.estimate.dependence import Dependence, settle
from capmetrics.estimate.design import Design, Named
from capmetrics.estimate.inference import HypothesisTest
from capmetrics.estimate.linear import solve_checked
from capmetrics.estimate.parameters import Parameters, named_numbers, symbols
from capmetrics.estimate.problem import Draw
from capmetrics.estimate.result import Result
from capmetrics.estimate.sample import Sample
from capmetrics.models.intervals import Averages, read_intervals

_VARIABLES = ("capital", "output", "user_cost")
_MEANINGS = {
    "sigma": "elasticity of substitution",
    "beta": "output elasticity of capital",
    "eta": "returns to scale",
    "intercept": "growth of capital common to all units",
    "sigma_difference": "the low group's sigma less the high group's",
}


def returns_to_scale(sigma: Expr, beta: Expr) -> Expr:
    return only_if((1 - sigma) / (beta - sigma), less(0, (1 - sigma) * (beta - sigma)))


def hausman_test(ols: float, ols_error: float, iv: float, iv_error: float) -> HypothesisTest:
    null, variance = "OLS is consistent for sigma", iv_error**2 - ols_error**2
    if variance <= 0:
        return HypothesisTest(
            null, math.nan, 1, note="the IV variance does not exceed the OLS variance"
        )
    return HypothesisTest(null, (iv - ols) ** 2 / variance, 1)


def output_noise_bias(beta: float, slope: float, r2: float, noise_share: float) -> float:
    """The estimate of sigma less its true value. `slope` and `r2` are those of dy on dc."""
    return -beta * slope / (1 - r2) * noise_share


class _UnitResult(Result):
    _problem: Design
    _averages: Averages

    @property
    def residuals(self) -> pd.Series:
        """The residual of each unit."""
        units = self._sample.store.unit_labels[self._averages.units]
        return pd.Series(self._estimate.residuals, units, name="residual", copy=True)


class LongPanelResult(_UnitResult):
    """The result of `fit_long_panel`. An observation is a unit; `sample` is still by input row."""

    _means: Floats  # by interval, unit and variable
    _changes: Floats  # dk, dy and dc of the units in the fit
    _fixed: dict[str, float]
    _levels: list[Floats]

    def _need_instruments(self, purpose: str) -> None:
        if not self._problem.endogenous:
            raise DataError(f"{purpose} needs a fit with instruments")

    @property
    def shea_r2(self) -> pd.Series:
        """Shea's partial R2: how much the instruments say about each regressor beyond the other."""
        self._need_instruments("shea_r2")
        return pd.Series(
            self._problem.shea_r2(), [name for name, _ in self._problem.endogenous], name="shea_r2"
        )

    def test_constant_returns(self) -> HypothesisTest:
        """Test beta = 1, which is eta = 1."""
        return self.wald_test("beta = 1")

    def test_cobb_douglas(self) -> HypothesisTest:
        """Test sigma = beta = 1, leaving out whichever is fixed at 1."""
        return self.wald_test(
            *(f"{name} = 1" for name in ("sigma", "beta") if self._fixed.get(name) != 1)
        )

    def hausman(self) -> HypothesisTest:
        """Compare sigma by IV and by OLS on the same units, with classical errors."""
        self._need_instruments("hausman")
        if "sigma" in self._fixed:
            refuse("fixed", "leave sigma free for a Hausman test", self._fixed)
        classical = replace(self._problem, dependence=Dependence("classical"))
        i = classical.names.index("sigma")
        ols, iv = classical.as_ols().solve(), classical.solve()
        return hausman_test(
            ols.values[i], math.sqrt(ols.cov[i, i]), iv.values[i], math.sqrt(iv.cov[i, i])
        )

    def measurement_error(
        self, *, true_sigma: float = 1.0, output_noise_share: float = 0.5
    ) -> pd.Series:
        """Two bounds on what noise in the regressors can do to OLS.

        Returns:
            `user_cost_noise_share`, the share of the variance of dc that must be noise for
            `true_sigma` to give this estimate: 1 - sigma / true_sigma. And `output_noise_bias`,
            the estimate less the truth when `output_noise_share` of the variance of dy is noise:
            -beta b / (1 - R2) * share, with b and R2 from regressing dy on dc.
        """
        design, params = self._problem, self.params
        dy, dc = _core.absorb(
            design.effects or [(np.zeros(self.nobs, np.int32), None)], list(self._changes[1:])
        )
        auxiliary = Design(design.layout, Dependence("classical"), ("dy", dy), [("dc", dc)]).solve()
        share = fraction("output_noise_share", output_noise_share)
        return pd.Series(
            {
                "user_cost_noise_share": 1 - params["sigma"] / positive("true_sigma", true_sigma),
                "output_noise_bias": output_noise_bias(
                    params["beta"], auxiliary.values[0], auxiliary.statistics["r2"], share
                ),
            }
        )

    def describe(self) -> pd.DataFrame:
        """Mean, median and standard deviation over units: by interval, and of the percentage change."""
        means = self._means[:, self._averages.units]
        blocks = {
            f"{first} to {last}": block
            for (first, last), block in zip(self._call.arguments["intervals"], means, strict=True)
        }
        blocks["percent change"] = 100 * (means[-1] / means[-2] - 1)
        tables = {
            name: pd.DataFrame(block, columns=list(_VARIABLES)).agg(["mean", "median", "std"]).T
            for name, block in blocks.items()
        }
        return pd.concat(tables, axis=1)

    @deriving
    def split(self, variable: Variable) -> Result:
        """Split the units at the median of a variable's mean over the first interval.

        Every coefficient and instrument is interacted with the two halves, in one regression.
        `sigma_difference` and its p-value test whether the halves share one sigma. Units at the
        median are low.
        """
        if len(self._averages.windows) < 3:
            refuse(
                "intervals",
                "be three or more for a split, the first being set aside for it",
                len(self._averages.windows),
            )
        averages = self._averages.narrower()
        classifier = averages.first_interval(variable, label(variable, "variable"))[averages.units]
        low = classifier <= np.median(classifier)
        if low.all():
            refuse("variable", "have some units above its median", float(np.median(classifier)))
        positions = np.flatnonzero(averages.units[self._averages.units]).astype(np.int32)
        whole = self._problem
        design = whole.resampled(
            Draw(
                _core.Layout.balanced(len(positions), 1),
                positions,
                whole.dependence.on(positions).clusters,
            )
        )

        def halved(columns: Sequence[Named]) -> list[Named]:
            return [
                (f"{name}[{half}]", values * mask)
                for name, values in columns
                for half, mask in (("low", low), ("high", ~low))
            ]

        design = replace(
            design,
            exogenous=halved(design.exogenous),
            endogenous=halved(design.endogenous),
            instruments=halved(design.instruments),
            effects=[((2 * codes + low).astype(np.int32), None) for codes, _ in design.effects],
        )
        estimated = symbols(design.names)
        reported = {}
        for half in ("low", "high"):
            own = {
                name.partition("[")[0]: symbol
                for name, symbol in estimated.items()
                if name.endswith(f"[{half}]")
            }
            reported.update(
                {f"{name}[{half}]": value for name, value in _reported(own, self._fixed).items()}
            )
        reported["sigma_difference"] = reported["sigma[low]"] - reported["sigma[high]"]
        estimate = design.solve()
        return _UnitResult(
            f"{self._title}, split at the median of {label(variable, 'a variable')}",
            design,
            replace(estimate, statistics={}),
            Parameters(reported, _MEANINGS, "sigma_difference"),
            averages.sample,
            (f"{low.sum()} units are low and {(~low).sum()} are high.",),
            averages=averages,
        )

    def _findings(self) -> list[str]:
        findings = super()._findings()
        if math.isnan(self.params["eta"]):
            findings.append(
                "Returns to scale are undefined, because (1 - sigma) (beta - sigma) is not "
                "positive."
            )
        if self._problem.endogenous:
            findings.append(
                "Shea's partial R2: "
                + ", ".join(f"{value:.3f} for {name}" for name, value in self.shea_r2.items())
                + "."
            )
        return findings


def _reported(estimated: Mapping[str, Expr], fixed: Mapping[str, float]) -> dict[str, Expr]:
    known = {**estimated, **{name: Expr(value) for name, value in fixed.items()}}
    eta = Expr(1.0) if fixed.get("beta") == 1 else returns_to_scale(known["sigma"], known["beta"])
    return {"sigma": known["sigma"], "beta": known["beta"], "eta": eta, **known}


def _log_changes(averages: Averages, means: Floats, trim: float) -> Floats:
    """dk, dy and dc for every unit, after dropping those that cannot be used."""
    for i, name in enumerate(_VARIABLES):
        averages.drop(
            (means[-2:, :, i] <= 0).any(axis=0),
            f"the mean of {name} is zero or negative under a log",
            loudly=True,
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        changes = np.log(means[-1] / means[-2]).T
    if trim and averages.units.any():
        low, high = np.quantile(
            changes[:2, averages.units], [trim, 1 - trim], axis=1, keepdims=True
        )
        averages.drop(
            ((changes[:2] < low) | (changes[:2] > high)).any(axis=0), "the unit is trimmed"
        )
    return changes


@fitting
def fit_long_panel(
    panel: Panel,
    *,
    capital: Variable,
    output: Variable,
    user_cost: Variable,
    intervals: Sequence[tuple[Any, Any]],
    instruments: Sequence[Variable] | None = None,
    industry: Variable | None = None,
    trim: float = 0,
    fixed: Mapping[str, float] | None = None,
    where: Variable | None = None,
    cov_type: str | None = None,
    cluster: Variable | None = None,
    hac_lags: int | None = None,
) -> LongPanelResult:
    """The elasticity of substitution from changes between long averages. It has no units.

    dk = intercept - sigma dc + beta dy, where each d is the log change in a unit's mean between
    the last two intervals. Returns to scale are eta = (1 - sigma) / (beta - sigma).

    Args:
        panel: The data.
        capital: The real stock, in levels.
        output: Real output, in levels.
        user_cost: Relative to the price of output, in levels.
        intervals: Pairs (first, last), in order. A unit needs some data in every one.
        instruments: Averaged, as given, over the first of at least three intervals, for 2SLS.
        industry: Absorb an effect for each.
        trim: Drop the units whose dk or dy lies in either tail of this size, such as 0.01.
        fixed: Values to impose: `{"beta": 1}` is constant returns. R2 is still measured on dk.
        where: Restricts the rows that are averaged.
        cov_type: "robust" (the default, since the regression is a cross-section), "classical" or
            "cluster".
        cluster: What to cluster units by.
        hac_lags: Does not apply to a cross-section.

    Examples:
        >>> economy = cm.simulate.firms(sigma=0.4, adjustment=1, transitory=0, seed=1)
        >>> fit = cm.fit_long_panel(economy.panel, **economy.arguments)
        >>> bool(abs(fit.params["sigma"] - 0.4) < 0.05)
        True
    """
    store = store_of(panel)
    windows = read_intervals(store, intervals)
    held = named_numbers("fixed", fixed, ("sigma", "beta"))
    if cov_type in ("hac", "driscoll_kraay") or hac_lags is not None:
        refuse(
            "cov_type",
            "be 'classical', 'robust' or 'cluster', with no hac_lags, for this cross-section",
            cov_type,
        )
    if instruments is not None and len(windows) < 3:
        refuse(
            "intervals", "be three or more with instruments, which come from the first", intervals
        )

    sample = Sample(store, where)
    averages = Averages(sample, windows, sample.kept.copy(), np.ones(store.layout.units, bool))
    inside = np.zeros(store.layout.span, bool)
    for first, last in windows:
        inside[max(first, 0) : max(last + 1, 0)] = True
    if not inside.all():
        sample.drop(~inside[store.layout.periods], "outside the intervals")
    levels = [
        sample.read(variable, name)
        for variable, name in zip((capital, output, user_cost), _VARIABLES, strict=True)
    ]
    industries = None if industry is None else sample.read_groups(industry, "industry")[0]
    dependence = settle(sample, cov_type, cluster, None, default="robust")
    complete = (
        averages
        if industry is None and cluster is None
        else replace(averages, selected=sample.kept.copy())
    )
    means = np.stack([complete.means(levels, i) for i in range(len(windows))])
    for block, interval in zip(means, intervals, strict=True):
        if np.isnan(block).all():
            refuse(
                "intervals",
                "not be empty, but no row has capital, output and user_cost in one",
                tuple(interval),
            )
    given = as_list("instruments", instruments)
    names = [label(each, f"instruments[{i}]") for i, each in enumerate(given)]
    averages.drop(np.isnan(means).any(axis=(0, 2)), "the unit has no complete row in some interval")
    excluded = [
        averages.first_interval(each, name) for each, name in zip(given, names, strict=True)
    ]
    changes = np.ascontiguousarray(
        _log_changes(averages, means, fraction("trim", trim, high=0.49))[:, averages.units]
    )
    if not averages.units.any():
        raise EstimationError(f"no unit is left to estimate from: {sample.account()}")

    dk, dy, dc = changes
    regressors = {"sigma": -dc, "beta": dy}
    free = [(name, values) for name, values in regressors.items() if name not in held]
    clusters = (
        None if dependence.clusters is None else averages.last_codes(dependence.clusters, "cluster")
    )
    design = Design(
        _core.Layout.balanced(len(dk), 1),
        replace(dependence, clusters=clusters),
        ("dk", dk - sum(value * regressors[name] for name, value in held.items())),
        exogenous=free if instruments is None else [],
        endogenous=[] if instruments is None else free,
        instruments=[
            (name, values[averages.units]) for name, values in zip(names, excluded, strict=True)
        ],
        effects=[] if industries is None else [(averages.last_codes(industries, "industry"), None)],
    ).with_intercept()
    estimate = solve_checked(design)
    estimate.statistics["r2"] = float(
        1 - estimate.details["residual_squares"] / (len(dk) * dk.var())
    )
    return LongPanelResult(
        f"Elasticity of substitution, long panel ({'2SLS' if design.endogenous else 'OLS'})",
        design,
        estimate,
        Parameters(_reported(symbols(design.names), held), _MEANINGS, "sigma"),
        sample,
        (
            "Each observation is one unit."
            + (" Industry effects are included." if design.effects else ""),
        ),
        averages=averages,
        means=means,
        changes=changes,
        fixed=held,
        levels=levels,
    )
