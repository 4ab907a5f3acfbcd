"""Time written as text: years, quarters, months and dates."""

import datetime
import re
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from capmetrics._arguments import refuse

_MONTH_NAMES = (  # the calendar module's names would depend on the locale
    "january february march april may june july august september october november december"
).split()
_MONTHS = {
    spelling: position
    for position, name in enumerate(_MONTH_NAMES, 1)
    for spelling in (name, name[:3], name[:4])
}
_SEP = r"[-/._:, ]*"
_YEAR = r"(?:fy|cy|yr?)? ?(?P<year>\d{4})"
_CLOCK = r"(?:[ t]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|[+-]\d\d:?\d\d)?)?"
_NAME = r"(?P<month>[a-z]{3,9})"
_FORMS = (
    rf"{_YEAR}(?:[.,]0+)?",
    r"(?P<year>\d{4}) ?(?:年度?|년)",  # as Chinese, Japanese and Korean write a year, and a month
    r"(?P<year>\d{4}) ?[年년] ?(?P<month>\d\d?) ?[月월]",
    rf"{_YEAR}{_SEP}q(?P<quarter>[1-4])",
    rf"q(?P<quarter>[1-4]){_SEP}{_YEAR}",
    rf"{_YEAR}(?: ?-?m|[-/])(?P<month>\d\d?)",
    r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
    rf"{_NAME}{_SEP}(?P<year>\d{{4}})",
    rf"(?P<year>\d{{4}}){_SEP}{_NAME}",
    rf"(?P<year>\d{{4}})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_CLOCK}",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    rf"(?P<day>\d\d?){_SEP}{_NAME}{_SEP}(?P<year>\d{{4}}){_CLOCK}",
    rf"{_NAME}{_SEP}(?P<day>\d\d?)[-/, ]+(?P<year>\d{{4}}){_CLOCK}",
    rf"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.](?P<year>\d{{4}}){_CLOCK}",
)
_PATTERNS = [re.compile(form, re.ASCII) for form in _FORMS]
_FISCAL = re.compile(r"(?:fy ?)?(\d{4}) ?[-/\u2013] ?(\d\d|\d{4})", re.IGNORECASE | re.ASCII)
_FOUR_DIGITS = re.compile(r"\d{4}")
# The flags that a publisher puts after a time, as in 2023p, 2020 (r), 2021* and 2022 1).
_MARK = re.compile(
    r"(.*?\d)[ _]?(\([^()]{1,20}\)|\[[^\[\]]{1,20}\]"
    r"|[*\u2020\u2021#\u00b9\u00b2\u00b3\u2070-\u209f\u1d2c-\u1dbf\u02b0-\u02b8]+"
    r"|(?<= )\w[)/]|[a-z]{1,2}\.?\**|(?:est|prov|prel|proj|rev|forecast|actual)[a-z]*\.?)",
    re.IGNORECASE,
)
_WEEK = re.compile(r"\d{4}-?w\d\d?", re.IGNORECASE)


class Moment(NamedTuple):
    precision: str  # "Y", "Q", "M", or "D" for a date
    year: int
    month: int
    day: int = 1

    @property
    def months(self) -> int:
        """The months since January 1970, as pandas counts monthly periods."""
        return 12 * (self.year - 1970) + self.month - 1


def _fields(text: str) -> dict[str, str] | None:
    cleaned = " ".join(text.lower().split()) if len(text) < 64 else ""
    cleaned = re.sub(r" \[yr\d{4}\w*\]$", "", cleaned)  # the World Bank's 2000 [YR2000]
    for form in _PATTERNS:
        if match := form.fullmatch(cleaned):
            return match.groupdict()
    return None


def _moment(fields: dict[str, str] | None, day_first: bool) -> Moment | None:
    if fields is None:
        return None
    year = int(fields["year"])
    if "first" in fields:
        day, month = (fields["first"], fields["second"])[:: 1 if day_first else -1]
        fields = {"day": day, "month": month}
    if "quarter" in fields:
        return Moment("Q", year, 3 * int(fields["quarter"]) - 2)
    if "month" not in fields:
        return Moment("Y", year, 1)
    number = int(fields["month"]) if fields["month"].isdigit() else _MONTHS.get(fields["month"], 0)
    try:
        datetime.date(year, number, int(fields.get("day", 1)))
    except ValueError:
        return None
    return Moment("D" if "day" in fields else "M", year, number, int(fields.get("day", 1)))


def _fiscal_year(text: str) -> int | None:
    found = _FISCAL.fullmatch(text.strip())
    return int(found[1]) if found and str(int(found[1]) + 1).endswith(found[2]) else None


def is_time(text: str) -> bool:
    if not _FOUR_DIGITS.search(text):
        return False
    fields = _fields(text)
    return bool(_moment(fields, True) or _moment(fields, False) or _fiscal_year(text))


def unmarked(text: str) -> str | None:
    """Remove the flag from a time such as 2023p or 2020 (r). Returns None for any other text."""
    found = _MARK.fullmatch(text.strip()) if len(text) < 64 and not is_time(text) else None
    if found is None or not is_time(found[1]) or re.fullmatch("[qmhsw]", found[2], re.IGNORECASE):
        return None
    return found[1]


def precision_of(text: str) -> str | None:
    """The precision of a time written as text, as in `Moment`, or None if the text is not a time."""
    moment = _moment(_fields(text), True) or _moment(_fields(text), False)
    return None if moment is None else moment.precision


def fiscal_notes(first: object) -> list[str]:
    """A note on how fiscal years were read, if the time column's `first` value is a fiscal year."""
    year = _fiscal_year(str(first))
    return [f"read fiscal years by their first year, so {first} is {year}"] if year else []


def parse_times(
    texts: Sequence[str], argument: str, day_first: bool | None = None, *, monthly: bool = False
) -> list[Moment]:
    """Read each text. The order of day and month is decided from all of them together."""
    parsed = [_fields(text) for text in texts]
    # 2009/10 and 2010/11 are fiscal years. 2009-10 is a month if it stands alone or beside 2009-11.
    # If the times are known to be `monthly`, every such text is a month.
    fiscal = [] if monthly else list(takewhile(bool, map(_fiscal_year, texts)))
    if (
        texts
        and len(fiscal) == len(texts)
        and (len(set(fiscal)) > 1 or "/" in texts[0] or not _moment(parsed[0], False))
    ):
        return [Moment("Y", year, 1) for year in fiscal if year]
    if day_first is None:
        pairs = [
            (int(fields["first"]), int(fields["second"]), text)
            for fields, text in zip(parsed, texts, strict=True)
            if fields and "first" in fields and int(fields["first"]) != int(fields["second"])
        ]
        day_first = any(first > 12 for first, _, _ in pairs)
        if pairs and not day_first and all(second <= 12 for _, second, _ in pairs):
            refuse(
                argument,
                "not be ambiguous between day/month and month/day",
                pairs[0][2],
                "Pass day_first=True or day_first=False",
            )
    moments = []
    for fields, text in zip(parsed, texts, strict=True):
        moment = _moment(fields, day_first)
        if moment is None and _WEEK.fullmatch(text):
            refuse(
                argument,
                "not be weekly",
                text,
                "Average the weeks to months, quarters or years first",
            )
        if moment is None:
            refuse(argument, "be a time such as 2001, FY2001, 2001Q3, 2001m7 or 2001-07-31", text)
        moments.append(moment)
    precisions = {moment.precision: text for moment, text in zip(moments, texts, strict=True)}
    if len(precisions) > 1:
        refuse(argument, "not mix years, quarters, months and dates", list(precisions.values()))
    return moments
