"""Describing the fits of all groups in one warning, and in a summary."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator

from capmetrics._doubts import Doubt
from capmetrics._messages import counted, listed
from capmetrics.estimate.by_group.outcomes import Outcomes, group_text
from capmetrics.estimate.few_clusters import default_parameter
from capmetrics.estimate.fitted import Fit
from capmetrics.estimate.verdict import doubts_of
from capmetrics.report.overview import Overview
from capmetrics.report.summary import supported

_MOST_ROWS = 60
_MOST_COLUMNS = 4  # parameters shown in the summary's table
_MOST_TEXTS = 10  # in one list


def _named(outcomes: Outcomes, keys: Iterable[Hashable]) -> str:
    return f"{outcomes.by} " + listed(
        (f"({group_text(key)})" if isinstance(key, tuple) else key for key in keys), 10
    )


def _gathered(
    outcomes: Outcomes, said: Iterable[tuple[Hashable, str]], most: int = _MOST_TEXTS
) -> list[str]:
    """List each distinct text once, after the names of the groups that it applies to."""
    by_text: dict[str, list[Hashable]] = defaultdict(list)
    for key, text in said:
        by_text[text].append(key)
    lines = [f"{_named(outcomes, keys)}: {text}" for text, keys in list(by_text.items())[:most]]
    if others := [key for keys in list(by_text.values())[most:] for key in keys]:
        lines.append(f"others, for {_named(outcomes, dict.fromkeys(others))}")
    return lines


def _ignoring_where(outcomes: Outcomes) -> list[str]:
    if not outcomes.too_wide:
        return []
    return [
        f"the function ignores where=, so for {_named(outcomes, outcomes.too_wide)} it was given "
        "every row of the group's units, and not the group's rows alone. Pass where=where on to the fit"
    ]


def gathered_warning(outcomes: Outcomes) -> str:
    unusable = outcomes.unusable()
    raised = [
        (key, each.headline if isinstance(each, Doubt) else each)
        for key, fit in outcomes.fits.items()
        for each in fit.findings
        if key not in unusable
    ]
    sentences = _ignoring_where(outcomes)
    if unusable:
        reasons = "; ".join(_gathered(outcomes, unusable.items(), 3))
        sentences.append(
            f"{len(unusable)} of {counted(len(outcomes.split.keys), 'group')} failed: {reasons}"
        )
    if raised:
        count = counted(len(dict(raised)), "group")
        sentences.append(f"{count} raised warnings: {'; '.join(_gathered(outcomes, raised, 3))}")
    if count_missing := outcomes.split.left_out["the group is missing"]:
        sentences.append(
            f"{outcomes.by} is missing in {counted(count_missing, 'row')}, which no fit uses"
        )
    return ". ".join([*sentences, "See summary()"]) if sentences else ""


def _shown_parameters(outcomes: Outcomes) -> list[str]:
    names = outcomes.parameters
    default = next((default_parameter(fit) for fit in outcomes.fits.values()), None)
    wanted = sorted(names, key=lambda name: name != default)[:_MOST_COLUMNS]
    return [name for name in names if name in wanted]


def _cells(fit: Fit | None, names: list[str]) -> list[str]:
    if fit is None:
        return [""] * (len(names) + 1)
    estimates, errors = fit.params, fit.std_errors
    return [
        str(fit.nobs),
        *(
            "{} ({})".format(*supported([estimates[name], errors[name]], errors[name]))
            if name in estimates and not fit.failures
            else ""
            for name in names
        ),
    ]


def _notes(outcomes: Outcomes, names: list[str]) -> Iterator[str]:
    yield "Standard errors are in brackets. tidy(recommended=True) has the intervals to report."
    if (more := len(outcomes.split.keys) - _MOST_ROWS) > 0:
        yield f"tidy() has the other {counted(more, 'group')}."
    if others := [name for name in outcomes.parameters if name not in names]:
        yield f"tidy() also has {listed(others)}."


def _rows(outcomes: Outcomes) -> dict[str, int]:
    sizes = dict(zip(outcomes.split.keys, map(len, outcomes.split.members), strict=True))
    unusable = outcomes.unusable()
    used = {key: fit.sample.size for key, fit in outcomes.fits.items() if key not in unusable}
    counts = {
        "used": sum(used.values()),
        "not used by their group's fit, whose summary says why": sum(
            sizes[key] - used[key] for key in used
        ),
        "in a group that failed": sum(sizes[key] for key in unusable),
        **outcomes.split.left_out,
    }
    return {reason: count for reason, count in counts.items() if count or reason == "used"}


def overview(outcomes: Outcomes) -> Overview:
    keys, names, fits = outcomes.split.keys, _shown_parameters(outcomes), outcomes.fits
    statuses = {key: outcomes.status(key) for key in keys}
    tally = Counter(statuses.values())
    cautions = [
        (key, doubt.headline)
        for key, fit in fits.items()
        for doubt in doubts_of(fit)
        if statuses[key] == "caution"
    ]
    warnings = [
        (key, each) for key, fit in fits.items() for each in fit.findings if isinstance(each, str)
    ]
    return Overview(
        title=f"{next((fit.title for fit in fits.values()), 'No fit')}, by {outcomes.by}",
        caution=f"{tally['failed']} of {counted(len(keys), 'group')} failed"
        if tally["failed"]
        else "",
        findings=[
            f"{counted(len(keys), 'group')}: {tally['ok']} ok, {tally['caution']} with a caution, "
            f"{tally['failed']} failed."
        ],
        table=[
            [outcomes.by, "rows", *names, "status"],
            *(
                [group_text(key), *_cells(fits.get(key), names), statuses[key]]
                for key in keys[:_MOST_ROWS]
            ),
        ],
        sections={
            "Failures": _gathered(outcomes, outcomes.unusable().items()),
            "Cautions": _gathered(outcomes, cautions),
            "Warnings": [*_ignoring_where(outcomes), *_gathered(outcomes, warnings)],
            "Notes": list(_notes(outcomes, names)),
        },
        sample=_rows(outcomes),
    )
