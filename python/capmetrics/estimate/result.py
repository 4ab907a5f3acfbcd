"""The one Result type."""

import math
import os
import re
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from capmetrics._arguments import Codes, Floats, as_list, refuse
from capmetrics._core import Expr
from capmetrics._messages import warn
from capmetrics._version import __version__
from capmetrics.data.groups import Grouping
from capmetrics.errors import EstimationError
from capmetrics.estimate.bootstrap.intervals import Bootstrap
from capmetrics.estimate.bootstrap.methods import run_bootstrap
from capmetrics.estimate.coverage.check import Coverage, rival_intervals
from capmetrics.estimate.coverage.groupings import candidate_groupings
from capmetrics.estimate.coverage.monte_carlo import replicate
from capmetrics.estimate.coverage.world import CoverageWorld
from capmetrics.estimate.inference import (
    ConfidenceSet,
    HypothesisTest,
    Quantity,
    critical_value,
    two_sided,
    wald,
)
from capmetrics.estimate.parameters import Parameters, delta, known_name, standard_errors
from capmetrics.estimate.plots import confidence_set
from capmetrics.estimate.problem import STOPS, Estimate, Problem
from capmetrics.estimate.recorded_call import RecordedCall
from capmetrics.estimate.sample import Sample
from capmetrics.report import page
from capmetrics.report.figures import Figure
from capmetrics.report.frames import EstimateFrame
from capmetrics.report.summary import Failure, Summary


@dataclass(frozen=True)
class Fit:
    """What every result is made from. A model supplies the last two, as functions of its result."""

    title: str
    problem: Problem
    estimate: Estimate
    parameters: Parameters
    sample: Sample
    remarks: tuple[str, ...] = ()
    resampling: tuple[str, ...] = ("units", "wild", "block")  # the bootstraps that are valid
    figures: Callable[[Any], list[Figure]] | None = None
    coverage_world: Callable[[Any, Mapping[str, Codes]], CoverageWorld] | None = None


class Result:
    """The estimates of one fit. It is immutable: every table that it returns is a fresh copy.

    Examples:
        >>> frame = pd.DataFrame({"x": [0, 1, 2, 3], "y": [1.1, 2.9, 4.9, 7.1]})
        >>> result = cm.fit_linear(cm.Panel(frame), "y", ["x"])
        >>> result.params.round(6).to_dict(), result.nobs
        ({'intercept': 1.0, 'x': 2.0}, 4)
    """

    _call: RecordedCall  # this and the next two are set by `fitting` or `deriving`
    _origin = ""  # how a result that is derived from another was made
    _warnings: tuple[str, ...] = ()

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self._problem = fit.problem
        self._estimate = fit.estimate
        self._parameters = fit.parameters
        self._sample = fit.sample
        if not self.converged:
            warn(f"the fit did not converge: {self.stop_reason}")

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_") or name in vars(self):
            raise AttributeError(f"a result is immutable, so {name} cannot be set")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"a result is immutable, so {name} cannot be deleted")

    def _delta(self, expressions: list[Expr]) -> tuple[Floats, Floats]:
        return delta(expressions, self._estimate.values, self._estimate.cov, self._estimate.floor)

    @cached_property
    def _reported(self) -> tuple[Floats, Floats]:
        return self._delta(list(self._parameters.expressions.values()))

    def _series(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, index=self._parameters.names, name=name, copy=True)

    @property
    def params(self) -> pd.Series:
        """The estimates, derived ones included. NaN where one is undefined."""
        return self._series(self._reported[0], "estimate")

    @property
    def std_errors(self) -> pd.Series:
        """Standard errors, by the delta method for derived parameters. 0 for a fixed one."""
        return self._series(standard_errors(self._reported[1]), "std_error")

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of `params`."""
        names = self._parameters.names
        return pd.DataFrame(self._reported[1], index=names, columns=names, copy=True)

    def _statistics(self) -> Floats:
        errors = standard_errors(self._reported[1])
        return self._reported[0] / np.where(errors > 0, errors, np.nan)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values against zero, from t(`df`), or from the normal where `df` is None."""
        return self._series(two_sided(self._statistics(), self.df), "pvalue")

    @property
    def df(self) -> int | None:
        """The degrees of freedom of the t distribution; None for the normal."""
        return self._estimate.df

    @property
    def nobs(self) -> int:
        """The number of observations in the fit."""
        return self._problem.layout.rows

    @property
    def converged(self) -> bool:
        """Whether the solver reached a minimum. A linear fit always does."""
        return self._estimate.stop == "converged"

    @property
    def stop_reason(self) -> str:
        """Why the solver stopped."""
        return STOPS[self._estimate.stop]

    @property
    def cov_type(self) -> str:
        """The kind of covariance that was used."""
        return self._problem.dependence.kind

    @property
    def r2(self) -> float:
        """One less the residual over the total sum of squares, effects included. NaN for GMM."""
        return self._estimate.statistics.get("r2", math.nan)

    @property
    def sample(self) -> pd.Series:
        """For every row of the input, "used" or why it was dropped. `.value_counts()` sums it up."""
        return self._sample.statuses()

    @property
    def residuals(self) -> Any:
        """The residuals by the caller's rows, missing in those not used."""
        assert self._estimate.residuals is not None
        return self._sample.store.series(self._sample.expand(self._estimate.residuals), "residual")

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every warning that the fit raised."""
        return self._warnings

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Wald intervals, with the columns `lower` and `upper`."""
        margin = critical_value(level, self.df) * self.std_errors
        return pd.DataFrame({"lower": self.params - margin, "upper": self.params + margin})

    def recommended_interval(self, level: float = 0.95) -> ConfidenceSet:
        """The interval for the model's main parameter that held the truth best in simulations."""
        if self._parameters.main is None:
            raise EstimationError("this fit has no main parameter; use conf_int or bootstrap")
        return self._wald_set(self._parameters.main, level)

    def _wald_set(self, name: str, level: float) -> ConfidenceSet:
        found = self._quantity(
            self._parameters.expressions[known_name("parameter", name, self._parameters.names)],
            level,
        )
        return ConfidenceSet(name, "Wald interval", level, ((found.lower, found.upper),))

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each parameter: estimate, error, statistic, p-value, interval and meaning."""
        table = pd.concat(
            [
                self.params,
                self.std_errors,
                self._series(self._statistics(), "statistic"),
                self.pvalues,
                self.conf_int(level),
            ],
            axis=1,
        )
        meanings = self._parameters.meanings
        table["meaning"] = [
            meanings.get(name, meanings.get(name.partition("[")[0], "")) for name in table.index
        ]
        return EstimateFrame(table.rename_axis("parameter"))

    def _quantity(self, expression: Expr, level: float, df: float | None = None) -> Quantity:
        (value,), cov = self._delta([expression])
        error = float(standard_errors(cov)[0])
        margin = critical_value(level, df or self.df) * error
        return Quantity(float(value), error, float(value - margin), float(value + margin))

    def _quantities(self, terms: Mapping[str, Expr], level: float) -> pd.DataFrame:
        return pd.DataFrame([self._quantity(term, level) for term in terms.values()], list(terms))

    def derive(self, expression: str, level: float = 0.95) -> Quantity:
        """Any expression of the parameters, such as `"1 / sigma"`, with its delta-method error.

        Put backticks around a parameter whose name has spaces or symbols.
        """
        return self._quantity(self._parameters.parse(expression, "expression"), level)

    def wald_test(self, *restrictions: str) -> HypothesisTest:
        """Test restrictions such as `"beta = 1"` jointly: F for least squares, chi-square for GMM."""
        texts = [text for each in restrictions for text in as_list("restrictions", each)]
        if not texts:
            refuse("restrictions", "hold at least one, such as 'sigma = 1'", texts)
        zeros = [zero for text in texts for zero in self._parameters.restrictions(text)]
        return wald(", ".join(texts), *self._delta(zeros), self.df)

    def bootstrap(
        self,
        draws: int = 999,
        *,
        method: str | None = None,
        seed: int = 0,
        block_length: int | None = None,
        null: Mapping[str, float] | None = None,
        executor: Executor | Any = None,
        progress: bool | None = None,
    ) -> Bootstrap:
        """Refit on resampled data. The point estimate never changes.

        Args:
            draws: How many.
            method: "units" resamples whole units, or clusters where the errors have them; "wild"
                flips the signs of each cluster's residuals, in a linear fit; "block" resamples
                runs of periods. By default "block" for one series or Driscoll-Kraay errors, "wild"
                for a linear fit with at most 30 clusters, and "units" otherwise.
            seed: Each draw has its own stream from it, so any executor gives the same answer.
            block_length: In periods. By default the cube root of their number, rounded up, and at
                least the HAC lags plus 1.
            null: With "wild", one coefficient's value to impose and test, as `{"sigma": 1}`.
            executor: A `concurrent.futures` executor or a Dask `Client`. By default, threads.
            progress: Whether to show a bar. By default, on a terminal or in a notebook.
        """
        if not self.converged:
            raise EstimationError(
                f"a fit that did not converge cannot be bootstrapped: {self.stop_reason}"
            )
        return run_bootstrap(
            self._problem,
            self._estimate,
            self._parameters,
            self._fit.resampling,
            draws=draws,
            method=method,
            seed=seed,
            block_length=block_length,
            null=null,
            executor=executor,
            progress=progress,
        )

    def check_coverage(
        self,
        draws: int = 200,
        *,
        industry: Grouping | None = None,
        level: float = 0.95,
        seed: int = 0,
        executor: Executor | Any = None,
        progress: bool | None = None,
    ) -> Coverage:
        """Say how often the intervals hold the truth in data like yours, if the model is true.

        It simulates from the fitted parameters, with your units and periods and with the noise and
        persistence of your data, and refits. Shocks that units share are kept. It cannot reveal a
        wrong model or a bad instrument. Printing the `Coverage` that it returns gives the verdict.

        Args:
            draws: How many samples.
            industry: The groups whose units may share shocks. By default it tries the fit's own
                industries and clusters, and every column that is constant within units.
            level: Of the intervals.
            seed: As in `bootstrap`.
            executor: As in `bootstrap`.
            progress: As in `bootstrap`.
        """
        if self._fit.coverage_world is None:
            raise EstimationError(
                "check_coverage needs one of the built-in models, since it must simulate from the "
                "fit. For your own model, give your own simulator to cm.monte_carlo"
            )
        name = self._parameters.main
        if name is None or not self.converged or not self.std_errors[name] > 0:
            raise EstimationError(
                "check_coverage needs a fit that converged, and that estimates one main parameter"
            )
        world = self._fit.coverage_world(self, candidate_groupings(self._call, industry))
        intervals = rival_intervals(self, name, level)
        outcomes = replicate(
            world, self._call.function, intervals, draws, level, seed, executor, progress
        )
        return Coverage(outcomes, level, self, name, world)

    def _failure(self) -> Failure | None:
        if self.converged:
            return None
        return Failure("Not converged", f"{self.stop_reason}. Do not use these estimates.")

    def _doubts(self) -> list[str]:
        """The opening words of each warning that is not about dropped rows, and J's verdict."""
        test = getattr(self, "j_stat", None)
        rejects = self.converged and test is not None and test.pval < 0.05
        serious = (text for text in self._warnings if not re.match(r"\d+ rows? dropped", text))
        openings = (re.split(r": |\. |; |, so ", text)[0] for text in serious)
        return list(dict.fromkeys([*["the J test rejects the model"] * rejects, *openings]))

    def _findings(self) -> list[str]:
        """What a reader should know beyond the table. Each model adds its own."""
        return list(self._fit.remarks)

    def _shown_statistics(self) -> dict[str, float]:
        return dict(self._estimate.statistics)

    def _made_by(self) -> str:
        return self._origin or str(self._call)

    def _summary(self) -> Summary:
        return Summary(
            title=self._fit.title,
            failure=self._failure(),
            doubts=self._doubts(),
            table=self.tidy(),
            nobs=self.nobs,
            errors=self._estimate.errors + ("; normal" if self.df is None else f"; t({self.df})"),
            statistics=self._shown_statistics(),
            findings=self._findings(),
            warnings=list(self._warnings),
            sample=self._sample.counts(),
            call=self._made_by(),
        )

    def summary(self) -> str:
        """The estimates, what they mean, every warning, and the account of the rows, as text."""
        return self._summary().text()

    def to_dict(self) -> dict[str, Any]:
        """Everything in the summary as plain values for JSON, with None for what is undefined."""
        return {
            "version": __version__,
            "converged": self.converged,
            "cov_type": self.cov_type,
            "df": self.df,
            **self._summary().plain(self.cov),
        }

    def _interval_figures(self) -> list[Figure]:
        main = self._parameters.main
        if main is None or not self.std_errors[main] > 0:
            return []
        sets = list(dict.fromkeys([self._wald_set(main, 0.95), self.recommended_interval()]))
        return [Figure(f"Intervals for {main}", partial(confidence_set, sets), 1.8)]

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page: the summary, the plots, the call and the version."""
        figures = self._fit.figures(self) if self._fit.figures else self._interval_figures()
        page.write_report(self._summary(), figures, self._sample.store.notes, path)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._fit.title}, {self.nobs} observations>"

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return page.html_table(self._summary())

    # The plug-in format of maketables.

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        names = {
            "estimate": "b",
            "std_error": "se",
            "statistic": "t",
            "pvalue": "p",
            "lower": "ci95l",
            "upper": "ci95u",
        }
        return self.tidy()[list(names)].rename(columns=names)

    @property
    def __maketables_depvar__(self) -> str:
        return self._fit.title

    def __maketables_stat__(self, key: str) -> Any:
        return {"N": self.nobs, "se_type": self.cov_type, **self._estimate.statistics}.get(key)
