"""A summary of something other than a single fit, made of sentences, a table and lists."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape

from capmetrics.report.page import html_list, html_sample
from capmetrics.report.summary import align, sample_lines, wrapped
from capmetrics.report.tables import html_rows
from capmetrics.report.text import Shown, shown_as


@dataclass(frozen=True)
class Overview:
    title: str
    caution: str
    findings: Sequence[str]
    table: list[list[str]]  # its first row holds the headings
    sections: Mapping[str, Sequence[str]]
    sample: Mapping[str, int] = field(default_factory=dict)

    def shown(self) -> Shown:
        return shown_as(self.text(), self.html("h4", "strong"))

    def text(self) -> str:
        lines = [self.title, *([wrapped(f"CAUTION: {self.caution}.")] if self.caution else [])]
        lines += [*map(wrapped, self.findings), "", *align(self.table)]
        for heading, sentences in self.sections.items():
            if sentences:
                lines += ["", heading, *(wrapped(text, "- ") for text in sentences)]
        return "\n".join([*lines, *sample_lines(self.sample)])

    def html(self, title_tag: str, heading_tag: str) -> str:
        caution = f'<p class="failure"><strong>Caution:</strong> {escape(self.caution)}.</p>'
        parts = [
            f"<{title_tag}>{escape(self.title)}</{title_tag}>",
            caution if self.caution else "",
            *(f"<p>{escape(text)}</p>" for text in self.findings),
            f'<table class="numbers"><thead>{html_rows(self.table[:1], "th")}</thead>'
            f"<tbody>{html_rows(self.table[1:])}</tbody></table>",
            *(html_list(*section, heading_tag) for section in self.sections.items()),
            html_sample(self.sample, heading_tag),
        ]
        return "\n".join(parts)
