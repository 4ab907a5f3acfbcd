"""A simulator in which a maintenance fit's estimates are true, and firms solve their problem."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from capmetrics._arguments import Codes, Floats
from capmetrics._messages import warn
from capmetrics.data.store import unit_codes
from capmetrics.data.variables import values
from capmetrics.errors import EstimationError
from capmetrics.estimate.coverage.noise import autocorrelation
from capmetrics.estimate.coverage.simulator import CoverageSimulator
from capmetrics.estimate.refits import refitted
from capmetrics.models.maintenance.fitted import SHORT_SAMPLE, MaintenanceFit
from capmetrics.models.maintenance.markov import Process
from capmetrics.models.maintenance.simulate import Technology

_LEAST_COST = 0.1


def _solvable(technology: Technology, rate: float) -> Technology:
    """Choose mean profit so that firms match the data's mean investment.

    Choose less if the firm's value would be infinite.
    """
    for shortfall in (0, 0.005, 0.01, 0.02, 0.04, 0.08):
        with suppress(EstimationError):
            candidate = technology.investing_at(rate - shortfall)
            _ = candidate.worth  # solve the firm's problem now, and cache the solution
            if shortfall:
                warn(
                    "the firm's value is infinite at the data's mean investment rate, so the "
                    f"simulation's is {shortfall:g} lower"
                )
            return candidate
    raise EstimationError(
        f"check_coverage cannot simulate from gamma {technology.gamma:.3g}, psi "
        f"{technology.psi:.3g} and xi {technology.xi:.3g}: a firm facing these data would have no "
        "finite optimum, which is itself evidence against the estimates"
    )


class MaintenanceSimulator(CoverageSimulator):
    """Firms that solve their problem, facing processes like those in the data."""

    def __init__(self, fit: MaintenanceFit, groupings: Mapping[str, Codes]) -> None:
        firm, layout = fit.firm, fit.problem.layout
        if firm.published or firm.chooses_utilization:
            raise EstimationError(
                "check_coverage cannot simulate these equations, since no optimising firm obeys "
                "them"
            )
        arguments = dict(fit.origin.call.arguments)
        if (fit.params <= 0).any():
            bounds: dict[str, tuple[float, float | None]] = dict.fromkeys(
                firm.names, (_LEAST_COST, None)
            )
            if "gamma" in bounds:
                bounds["gamma"] = _LEAST_COST, fit.problem.settings.upper[0]
            nearest = refitted(fit, bounds=bounds)
            warn(
                "no firm has an optimum unless every parameter is positive, so the simulation uses "
                f"{nearest.params.round(3).to_dict()}, the best fit that is positive"
            )
            fit = nearest
        super().__init__(fit.origin.call, fit.params, groupings)
        self.arguments, params = arguments, fit.params
        self.wald_is_erratic = fit.nobs < SHORT_SAMPLE
        rate, slope = firm.depreciation(firm.intensity)
        growth = 1 - rate + firm.investment
        drivers = [
            fit.on_sample(each)
            for each in (firm.profit / growth, firm.discount, firm.utilization + 0 * firm.profit)
        ]
        processes = [
            Process(each.mean(), each.std(), min(autocorrelation(layout, each - each.mean()), 0.97))
            if np.ptp(each) > 0
            else Process(each[0], 0, 0)
            for each in drivers
        ]
        # The shock eta is the part of i/g that the exogenous processes do not explain. The shock
        # epsilon then follows from equating the two expressions for q.
        investing = fit.on_sample(firm.investment / growth)
        regressors = np.column_stack([np.ones(layout.rows), *drivers])
        eta = investing - regressors @ np.linalg.lstsq(regressors, investing, rcond=None)[0]
        epsilon = 0.0
        if firm.form != "constant":
            price = (1 + params["psi"] * (investing - eta)) * fit.on_sample(
                -slope / firm.utilization
            )
            epsilon = float(
                (fit.on_sample(firm.maintenance / growth) - (price - 1) / params["xi"]).std()
            )
        technology = Technology(
            params.get("gamma", 0.0),
            params["psi"],
            params.get("xi", 0.0),
            firm.base_depreciation,
            processes[0],
            processes[1],
            processes[2],
            (float(eta.std()), epsilon),
        )
        self._technology = _solvable(technology, float(investing.mean()))
        names = (
            "investment_rate",
            "maintenance_rate",
            "profit_rate",
            "discount_factor",
            "utilization",
        )
        self._missing = {
            name: np.isnan(values(self.store, self.arguments[name], name))
            for name in names
            if self.arguments.get(name) is not None
        }

    def variables(self, rng: np.random.Generator) -> Mapping[Any, Floats]:
        layout = self.store.layout
        drawn = self._technology.draw(rng, (layout.units, layout.span))
        return {
            name: np.where(missing, np.nan, drawn[name][unit_codes(layout), layout.periods])
            for name, missing in self._missing.items()
        }
