"""A summary as HTML: a fragment for notebooks, and a whole page."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

from capmetrics._arguments import PathLike, optional
from capmetrics._messages import fragment
from capmetrics._version import __version__
from capmetrics.data.files.writing import write_text
from capmetrics.errors import DataError, EstimationError
from capmetrics.report.figures import Figure
from capmetrics.report.summary import HEADINGS, Summary
from capmetrics.report.tables import html_rows

_STYLE = """
th, .estimates td { white-space: nowrap }
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c;
  max-width: 66rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem } h2 { font-size: 1.1rem; margin: 1.8rem 0 .4rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block; overflow-x: auto }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #ddd; text-align: left }
.estimates :is(th, td):not(:first-child, :last-child), .numbers :is(th, td):not(:first-child),
.rows td:first-child { text-align: right }
@media (max-width: 40rem) { table { font-size: .8rem } th, td { padding: .2rem .35rem } }
.cautions, .warnings, .failure { background: #fff4e0; border-left: 4px solid #d98200; padding: .5rem 2rem }
figure { margin: 1rem 0 } figcaption { color: #555 } img { max-width: 100% }
details { margin-top: 1rem }
code { overflow-wrap: anywhere }
"""


def html_list(heading: str, sentences: Sequence[str], tag: str) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in sentences)
    return (
        f'<{tag}>{heading}</{tag}><ul class="{heading.lower()}">{items}</ul>' if sentences else ""
    )


def html_sample(sample: Mapping[str, int], tag: str) -> str:
    rows = html_rows([[count, reason] for reason, count in sample.items()])
    return (
        rows
        and f'<{tag}>The {sum(sample.values())} rows</{tag}>\n<table class="rows">{rows}</table>'
    )


def _body(summary: Summary, title_tag: str, heading_tag: str) -> str:
    heading, text = escape(summary.failure_heading), escape(summary.failure())
    failure = f'<p class="failure"><strong>{heading}:</strong> {text}</p>'
    caution = f'<p class="failure"><strong>Caution:</strong> {escape(summary.caution())}</p>'
    return "\n".join(
        [
            failure if text else "",
            f"<{title_tag}>{escape(summary.title)}</{title_tag}>",
            caution if summary.caution() else "",
            f"<p><strong>OK:</strong> {summary.approval()}</p>" if summary.approval() else "",
            "<table "
            f'class="estimates"><thead>{html_rows([HEADINGS], "th")}</thead>'
            f"<tbody>{html_rows(summary.cells())}</tbody></table>",
            "<p>"
            + "<br>".join(escape(f"{name}: {value}") for name, value in summary.facts().items())
            + "</p>",
            *(html_list(*section, heading_tag) for section in summary.sections().items()),
            html_sample(summary.sample, heading_tag),
        ]
    )


def _more_digits(summary: Summary) -> str:
    """A collapsed table with six decimals, for comparing one run with another."""

    def shown(value: float) -> str:
        return f"{value:.6f}" if 1e-4 <= abs(value) < 1e7 else f"{value:.6g}"

    rows = [
        [name, shown(row["estimate"]), shown(row["std_error"])]
        for name, row in summary.parameters.items()
    ]
    table = html_rows([HEADINGS[:3]], "th") + html_rows(rows)
    return f"<details><summary>More digits</summary><table>{table}</table></details>"


def _figure(caption: str, draw: Callable[..., Any], height: float) -> str:
    figure = optional("matplotlib.figure", "plot", "A report").Figure(
        (7.5, height), layout="constrained"
    )
    try:
        draw(ax=figure.subplots())
    except (DataError, EstimationError) as error:
        return f"<p>{escape(caption)} could not be drawn: {escape(str(error))}.</p>"
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None})
    source = base64.b64encode(image.getvalue()).decode()
    return (
        f'<figure><figcaption>{escape(caption)}</figcaption><img alt="{escape(caption)}" '
        f'src="data:image/svg+xml;base64,{source}"></figure>'
    )


def html_table(summary: Summary) -> str:
    return fragment(_body(summary, "h4", "strong"))


def write_report(
    summary: Summary, plots: Sequence[Figure], reading_notes: Sequence[str], path: PathLike
) -> None:
    body = f"{_body(summary, 'h1', 'h2')}\n{_more_digits(summary)}"
    write_page(summary.title, body, plots, reading_notes, summary.call, path)


def write_page(
    title: str,
    body: str,
    plots: Sequence[Figure],
    reading_notes: Sequence[str],
    call: str,
    path: PathLike,
) -> None:
    figures = [_figure(*each) for each in plots]
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><meta name="viewport" '
        'content="width=device-width">',
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>",
        body,
        html_list("Reading", reading_notes, "h2"),
        *(["<h2>Plots</h2>", *figures] if figures else []),
        f"<h2>Made by</h2><p><code>{escape(call)}</code><br>capmetrics "
        f"{__version__}</p></body></html>\n",
    ]
    write_text("\n".join(parts), path)
