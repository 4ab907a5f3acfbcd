"""The Result class, which every fit returns."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any, NoReturn

import pandas as pd

from capmetrics._arguments import as_list, flag, refuse
from capmetrics._choices import BootstrapMethod
from capmetrics._doubts import Doubt, Status, status_of, verdict_line
from capmetrics._version import __version__
from capmetrics.data.groups import Grouping
from capmetrics.errors import EstimationError
from capmetrics.estimate import verdict
from capmetrics.estimate.bootstrap.intervals import Bootstrap
from capmetrics.estimate.bootstrap.methods import run_bootstrap
from capmetrics.estimate.coverage.check import Coverage
from capmetrics.estimate.coverage.groupings import candidate_groupings
from capmetrics.estimate.coverage.monte_carlo import replicate
from capmetrics.estimate.few_clusters import default_parameter
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.inference import ConfidenceSet, HypothesisTest, Quantity
from capmetrics.estimate.intervals import intervals_to_simulate, other_intervals
from capmetrics.estimate.plots import check_figures, interval_figures
from capmetrics.estimate.problem import STOPS
from capmetrics.estimate.views import (
    RECOMMENDED_ENDS,
    full_table,
    statistics_of,
    summarize,
    tidy_table,
    wald_table,
)
from capmetrics.report import page
from capmetrics.report.text import shown_as


class Result:
    """The estimates of one fit, and its verdict. It is immutable: each table is a fresh copy.

    Examples:
        >>> frame = pd.DataFrame({"x": [0, 1, 2, 3], "y": [1.1, 2.9, 4.9, 7.1]})
        >>> result = cm.fit_linear(cm.Panel(frame), "y", ["x"])
        >>> result.params.round(6).to_dict(), result.nobs
        ({'intercept': 1.0, 'x': 2.0}, 4)
    """

    _fit: Fit

    def __init__(self, fit: Fit) -> None:
        vars(self)["_fit"] = fit

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a result is immutable, so {name} cannot be set")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"a result is immutable, so {name} cannot be deleted")

    @property
    def status(self) -> Status:
        """The verdict: "failed" if a doubt is fatal, "caution" if there is any other doubt, and otherwise
        "ok".

        "ok" means that the checks which `checks()` lists have passed. It does not mean that the
        `assumptions` hold.
        """
        return "failed" if self._fit.failures else status_of(self.doubts)

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """Every reason to distrust the estimates.

        The costly checks run the first time that you ask for a doubt or the status.
        """
        return verdict.doubts_of(self._fit)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What must be true for the estimates to be valid, but cannot be checked.

        Each assumption is one sentence.
        """
        return self._fit.assumptions

    @property
    def params(self) -> pd.Series:
        """The estimates, including those of derived parameters. An undefined estimate is NaN."""
        return self._fit.params

    @property
    def std_errors(self) -> pd.Series:
        """The standard errors.

        A derived parameter's comes from the delta method, and a fixed parameter's is 0.
        """
        return self._fit.std_errors

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of `params`."""
        names = self._fit.parameters.names
        return pd.DataFrame(self._fit.reported[1], index=names, columns=names, copy=True)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values against zero, from t(`df`), or from the normal where `df` is None."""
        return wald_table(self._fit)["pvalue"]

    @property
    def df(self) -> int | None:
        """The degrees of freedom of the t distribution; None for the normal."""
        return self._fit.df

    @property
    def nobs(self) -> int:
        """The number of observations in the fit."""
        return self._fit.nobs

    @property
    def converged(self) -> bool:
        """Whether the solver reached a minimum. A fit can converge and still fail: see `status`."""
        return self._fit.converged

    @property
    def stop_reason(self) -> str:
        """Why the solver stopped."""
        return str(STOPS[self._fit.estimate.stop])

    @property
    def cov_type(self) -> str:
        """The kind of covariance that was used."""
        return self._fit.problem.dependence.kind

    @property
    def r2(self) -> float:
        """One minus the residual sum of squares over the total sum of squares, counting the effects as
        regressors.

        NaN for GMM.
        """
        return self._fit.estimate.statistics.get("r2", math.nan)

    @property
    def first_stage_f(self) -> float:
        """The first-stage F of the instruments, with the fit's own covariance.

        Below 8.96 they are weak. NaN without instruments.

        In GMM it is the smallest of the parameters' effective F statistics, which `checks()` lists.
        """
        return self._fit.first_stage_f

    @property
    def statistics(self) -> dict[str, float]:
        """Every figure at the head of the summary, such as "within_r2" or "effective_clusters[x]"."""
        return statistics_of(self._fit)

    @property
    def sample(self) -> pd.Series:
        """For every row of the input, "used" or the reason why it was dropped.

        `.value_counts()` counts the rows.
        """
        return self._fit.sample.statuses()

    @property
    def residuals(self) -> Any:
        """The residuals, with the panel's index. They are missing in the rows that the fit did not use."""
        assert self._fit.estimate.residuals is not None
        return self._fit.sample.store.series(
            self._fit.sample.expand(self._fit.estimate.residuals), "residual"
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every warning that the fit raised."""
        return tuple(map(str, self._fit.findings))

    def checks(self) -> pd.DataFrame:
        """The checks behind the verdict: what ran and what it found, and what was skipped and why.

        Returns:
            A row for each check and parameter. `check` is the kind of doubt that the check can
            raise, and `parameter` is empty for a check of the whole fit. `outcome` is "passed",
            "caution", "failed" or "skipped". `statistic` is the figure that was judged, which for a
            rival is the z of its gap. `rival` is the rival's estimate, in the parameter's units.
            `detail` says the same in words.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> checks = cm.fit_lowpass(economy.panel, **economy.arguments).checks()
            >>> checks.set_index("check").loc["longer_horizon", "outcome"]
            'passed'
        """
        return verdict.checks_table(self._fit)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """The Wald intervals: each estimate, plus and minus a t or normal quantile times its standard error.

        Where the verdict doubts them, use `recommended_interval`.

        Args:
            level: The confidence level, as a fraction.

        Returns:
            A row for each parameter, with `lower` and `upper`.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments)
            >>> fit.conf_int().columns.tolist()
            ['lower', 'upper']
        """
        return wald_table(self._fit, level)[["lower", "upper"]]

    def recommended_interval(
        self, level: float = 0.95, *, parameter: str | None = None
    ) -> ConfidenceSet:
        """The interval to report: the Wald interval, unless that interval is known to be too short for this
        fit.

        In that case it is the wild interval (least squares with few effective clusters), the small-sample
        interval (GMM or a production function with few effective clusters), the filter-adjusted
        interval (one filtered series), the profile interval (maintenance, below 1,000 rows) or
        Fieller's (mismeasured q).

        Args:
            level: The confidence level, as a fraction.
            parameter: Any parameter, or an expression of them. By default the model's main one. In
                a clustered `fit_linear` that is the first endogenous regressor, or else the first
                regressor. In a production function it is the first state input whose name holds
                "cap" or is "k", or else the first state input.

        Returns:
            The set, which says what kind it is and carries the doubts about that parameter.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> cm.fit_lowpass(economy.panel, **economy.arguments).recommended_interval().method
            'wild interval'
        """
        name = default_parameter(self._fit) if parameter is None else parameter
        if name is None:
            raise EstimationError("this fit has no main parameter; name one with parameter=")
        return verdict.recommended_set(self._fit, name, level)

    def tidy(self, level: float = 0.95, *, recommended: bool = False) -> pd.DataFrame:
        """A row for each parameter, with its verdict.

        Args:
            level: The confidence level of the intervals, as a fraction.
            recommended: Add `recommended_lower` and `recommended_upper`, the outer ends of each
                parameter's `recommended_interval`.

        Returns:
            `estimate` and `std_error`; Wald's `statistic`, `pvalue`, `lower` and `upper`; `meaning`;
            and `status`, from the doubts about that parameter or the whole fit.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> cm.fit_lowpass(economy.panel, **economy.arguments).tidy()["status"].to_dict()
            {'sigma': 'ok'}
        """
        if flag("recommended", recommended):
            return full_table(self._fit, level).loc[:, : RECOMMENDED_ENDS[-1]]
        return tidy_table(self._fit, level)

    def derive(self, expression: str, level: float = 0.95) -> Quantity:
        """Any expression of the parameters, with its delta-method standard error and its interval.

        The interval is the Wald interval, unless the fit recommends another. Otherwise a function of one
        parameter gets the range of its values over that parameter's recommended interval.

        Args:
            expression: Such as `"1 / sigma"`. Put backticks around a name with spaces or symbols.
            level: The confidence level of the interval, as a fraction.

        Returns:
            The quantity, which carries the doubts about the parameters in it.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> cm.fit_lowpass(economy.panel, **economy.arguments).derive("1 / sigma").method
            'wild interval'
        """
        term = self._fit.parameters.parse(expression, "expression")
        return verdict.recommended_quantity(self._fit, expression, term, level)

    def wald_test(self, *restrictions: str) -> HypothesisTest:
        """Test restrictions such as `"beta = 1"` jointly: F for least squares, chi-square for GMM.

        Args:
            *restrictions: Equations in the parameters, which may be nonlinear.

        Returns:
            The test, with its `stat`, `df` and `pval`.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments)
            >>> fit.wald_test("sigma = 1").pval < 0.001
            True
        """
        texts = [text for each in restrictions for text in as_list("restrictions", each)]
        if not texts:
            refuse("restrictions", "hold at least one, such as 'sigma = 1'", texts)
        zeros = [zero for text in texts for zero in self._fit.parameters.restrictions(text)]
        return verdict.wald_test(self._fit, ", ".join(texts), zeros)

    def bootstrap(
        self,
        draws: int = 999,
        *,
        method: BootstrapMethod | None = None,
        seed: int = 0,
        block_length: int | None = None,
        null: Mapping[str, float] | None = None,
        executor: Executor | Any = None,
        progress: bool | None = None,
    ) -> Bootstrap:
        """Refit on resampled data. The point estimate never changes.

        Args:
            draws: The number of bootstrap draws.
            method: "units" resamples whole units, or whole clusters if the fit has clusters; "wild"
                flips the signs of each cluster's residuals, in a linear fit; "block" resamples
                runs of periods. By default "block" for one series or Driscoll-Kraay standard errors, "wild"
                for a linear fit with at most 30 clusters, and "units" otherwise.
            seed: The seed of the random numbers. Each draw gets its own stream, so any executor
                gives the same answer.
            block_length: In periods. By default the cube root of the number of periods, rounded up, and at
                least the HAC lags plus 1.
            null: With "wild", one coefficient's value to impose and test, as `{"sigma": 1}`.
            executor: A `concurrent.futures` executor or a Dask `Client`. By default, threads.
            progress: Whether to show a bar. By default, on a terminal or in a notebook.

        Returns:
            The draws, with their `std_errors`, `conf_int()` and `summary()`.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments)
            >>> fit.bootstrap(99).draws.shape
            (99, 1)
        """
        verdict.refuse_failed(self._fit, "bootstrap")
        return run_bootstrap(
            self._fit.problem,
            self._fit.estimate,
            self._fit.parameters,
            self._fit.resampling,
            draws=draws,
            method=method,
            seed=seed,
            block_length=block_length,
            null=null,
            executor=executor,
            progress=progress,
            doubts=partial(verdict.doubts_of, self._fit),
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
        """Estimate how often the intervals contain the true value in data like yours, if the model is true.

        It simulates from the fitted parameters, with your units and periods and with the noise and
        persistence of your data, and refits. Shocks that units share are kept. It cannot reveal a
        wrong model or a bad instrument. Printing the `Coverage` that it returns gives the verdict.

        Args:
            draws: How many samples.
            industry: The groups whose units may share shocks. By default it tries the fit's own
                industries and clusters, and every column that is constant within units.
            level: The confidence level of the intervals, as a fraction.
            seed: As in `bootstrap`.
            executor: As in `bootstrap`.
            progress: As in `bootstrap`.

        Returns:
            The `verdict`, and a `table` of each interval's coverage.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments)
            >>> "coverage" in fit.check_coverage(20).table
            True
        """
        if self._fit.coverage_simulator is None:
            raise EstimationError(
                "check_coverage needs one of the built-in models, since it must simulate from the "
                "fit. For your own model, give your own simulator to cm.monte_carlo"
            )
        fit, name = self._fit, self._fit.parameters.main
        verdict.refuse_failed(fit, "check_coverage")
        if name is None or not self.std_errors[name] > 0:
            raise EstimationError("check_coverage needs a fit that estimates one main parameter")
        call = fit.origin.call
        simulator = self._fit.coverage_simulator(fit, candidate_groupings(call, industry))
        intervals = intervals_to_simulate(fit, name, level)
        outcomes = replicate(
            simulator, call.function, intervals, draws, level, seed, executor, progress
        )
        return Coverage(outcomes, level, fit, name, simulator)

    def summary(self) -> str:
        """The verdict, the estimates, every warning, and the counts of used and dropped rows, as text.

        Returns:
            A string, which a notebook shows as a table.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments)
            >>> fit.summary().splitlines()[0]
            'Elasticity of substitution, low-pass filter (OLS)'
        """
        summary = summarize(self._fit)
        return shown_as(summary.text(), page.html_table(summary))

    def to_dict(self) -> dict[str, Any]:
        """Everything in the summary as plain values for JSON, with None for what is undefined.

        Returns:
            A dict with `params`, `std_errors`, `status`, `doubts` and `sample`, among others.

        Examples:
            >>> economy = cm.simulate.industries(seed=1)
            >>> fit = cm.fit_lowpass(economy.panel, **economy.arguments)
            >>> fit.to_dict()["status"]
            'ok'
        """
        return {
            "version": __version__,
            "converged": self.converged,
            "cov_type": self.cov_type,
            "df": self.df,
            **summarize(self._fit).plain(self.cov),
        }

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page: the summary, the plots, the call and the version.

        Args:
            path: The file.

        Examples:
            >>> economy = cm.simulate.firms(seed=1)
            >>> fit = cm.fit_long_panel(economy.panel, **economy.arguments)
            >>> fit.report("sigma.html")
        """
        figures = self._fit.figures(self) if self._fit.figures else interval_figures(self._fit)
        figures = [*check_figures(self._fit), *figures]
        page.write_report(
            summarize(self._fit), figures, self._fit.sample.store.reading_notes(), path
        )

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self._fit.title}, {self.nobs} observations, {self.status}>"
        )

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return page.html_table(summarize(self._fit))

    # The plug-in format of maketables.

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        names = {
            "estimate": "b",
            "std_error": "se",
            "statistic": "t",
            "recommended_pvalue": "p",
            "recommended_lower": "ci95l",
            "recommended_upper": "ci95u",
        }
        return full_table(self._fit)[list(names)].rename(columns=names)

    @property
    def __maketables_depvar__(self) -> str:
        """The column's heading in maketables.

        The heading includes the verdict, because it is the one part that every table shows.
        """
        return self._fit.title if self.status == "ok" else f"{self._fit.title} ({self.status})"

    @property
    def __maketables_fixef_string__(self) -> str | None:
        return "+".join(self._fit.effects) or None

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return ["N", "r2", *(key for key, text in self._verdict_rows().items() if text)]

    @property
    def __maketables_stat_labels__(self) -> dict[str, str]:
        return {"verdict": "Verdict", "inference": "Stars and intervals"}

    def __maketables_stat__(self, key: str) -> Any:
        statistics = statistics_of(self._fit)
        known = {"N": self.nobs, "se_type": self.cov_type, "status": self.status, **statistics}
        return {**known, "r2_within": statistics.get("within_r2"), **self._verdict_rows()}.get(key)

    def _verdict_rows(self) -> dict[str, str | None]:
        return {
            "verdict": verdict_line(self.doubts) or None,
            "inference": ", ".join(other_intervals(self._fit)) or None,
        }
