"""Dates and times of day as people and spreadsheets write them, where they mean only one thing."""

import datetime
import re

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)
MONTH_NUMBERS = {name[:3].lower(): number for number, name in enumerate(MONTHS, 1)}


def _any_of(names: tuple[str, ...]) -> str:
    """A pattern for these names, whole or in three letters."""
    return "|".join(f"{name[:3]}(?:{name[3:]})?" for name in names)


MONTH_NAME = rf"(?:{_any_of(MONTHS)}|sept)\.?"
_NAME = rf"(?P<month>{MONTH_NAME})"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4})"
_NEAR = r"(?P<year>(?:19|20)\d\d)"  # with no day, other years are more likely codes or ratios
_CLOCK = (
    r"(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?|(?= ?[ap]))"
    r"(?: ?(?P<half>[ap])\.?m\.?)?(?: ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[-+]\d\d:?\d\d))?"
)
_DAYS = (
    rf"{_YEAR}(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
    rf"{_YEAR}[-/ ]{_NAME}[-/ ]{_DAY}",
    rf"{_DAY}\.?[-/ ]?{_NAME},?[-/ ]?{_YEAR}",
    rf"{_NAME}[-/ ]{_DAY},?[-/ ]{_YEAR}",
)
_PERIODS = (
    rf"(?P<month>\d\d?)[-/]{_NEAR}",
    rf"{_NEAR}[-/](?P<month>\d\d?)",
    rf"{_NAME},?[-/ ]{_NEAR}",
    rf"{_NEAR}[-/ ]{_NAME}",
    rf"{_NEAR}[- ]?q(?P<quarter>[1-4])",
    rf"q(?P<quarter>[1-4])[-/ ]{_NEAR}",
)
_FORMS = (
    *(rf"(?:(?:{_any_of(WEEKDAYS)})\.?,? )?{day}(?:(?:t|,? | at ){_CLOCK})?" for day in _DAYS),
    *_PERIODS,
    rf"(?!\d\d?:\d\d ?-){_CLOCK}",  # 9:00-10:00 is a span of hours, and has no time zone
)
FORMS = [re.compile(form, re.ASCII | re.IGNORECASE) for form in _FORMS]


def read_time(text: str) -> datetime.datetime | datetime.time | None:
    """A month or a quarter is its first day. None is for any other text, such as 01/02/2025."""
    text = " ".join(text.split())  # recent systems put a narrow space before AM
    for form in FORMS:
        if match := form.fullmatch(text):
            try:
                return _moment({k: v.lower() for k, v in match.groupdict().items() if v})
            except (ValueError, OverflowError):
                return None
    return None


def _moment(parts: dict[str, str]) -> datetime.datetime | datetime.time:
    hour, minute, second = (int(parts.get(key, 0)) for key in ("hour", "minute", "second"))
    if "half" in parts:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + 12 * (parts["half"] == "p")
    days = (hour, minute, second) == (24, 0, 0)  # the end of a day is the start of the next
    micros = int(parts.get("part", "").ljust(6, "0")[:6])
    clock = datetime.time(hour - 24 * days, minute, second, micros, _zone(parts.get("zone")))
    if "year" not in parts:
        return clock
    month = parts.get("month") or str(3 * int(parts["quarter"]) - 2)
    number = MONTH_NUMBERS.get(month[:3]) or int(month)
    date = datetime.date(int(parts["year"]), number, int(parts.get("day", 1)))
    return datetime.datetime.combine(date, clock) + datetime.timedelta(days)


def _zone(text: str | None) -> datetime.tzinfo | None:
    if text is None:
        return None
    return datetime.datetime.strptime(text.lstrip("utcgmz") or "Z", "%z").tzinfo
