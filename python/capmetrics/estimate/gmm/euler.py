"""Steps that the Euler models share. Their equations, starting values and bounds are in the compiled core."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from capmetrics._records import EulerRequest, Instrument, PreparedGmm
from capmetrics.data.variables import Scope
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.gmm.instruments import SystemReading
from capmetrics.estimate.gmm.moments import MomentProblem, drop_unusable, explaining_too_few
from capmetrics.estimate.gmm.settings import Settings
from capmetrics.estimate.parameters import Bounds, checked_bounds, named_numbers
from capmetrics.estimate.sample import Sample


def prepare_euler_model(
    prepare: Callable[[EulerRequest], PreparedGmm],
    *,
    sample: Sample,
    scope: Scope,
    reading: SystemReading,
    names: list[str],
    instruments: Sequence[Sequence[Instrument]],
    dependence: Dependence,
    settings: Settings,
    fixed: Mapping[str, float] | None,
    bounds: Bounds | None,
    start: Mapping[str, float] | None,
) -> tuple[MomentProblem, list[float]]:
    """Return the GMM problem and the centres of its second-order terms, and drop the unusable rows.

    `scope` is the scope of `reading`, extended with the model's own columns.
    """
    sample.drop_nonpositive_under_logs(reading.lost_to_logs)
    request = EulerRequest(
        sample.store.layout,
        scope.columns,
        sample.remaining,
        dependence,
        instruments,
        named_numbers("fixed", fixed, names),
        checked_bounds(bounds, names),
        named_numbers("start", start, names),
        settings.solver,
    )
    with explaining_too_few(sample):
        prepared = prepare(request)
    problem = MomentProblem(
        request.panel,
        scope.columns,
        names,
        prepared.equations,
        prepared.model.rows,
        dependence,
        replace(settings, lower=prepared.lower, upper=prepared.upper),
        prepared.starts,
    ).with_model(prepared.model)
    drop_unusable(sample, problem, reading.scope.named)
    return problem, prepared.centers
