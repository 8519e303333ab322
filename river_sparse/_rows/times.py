"""Dates and times of day as people and spreadsheets write them.

`LAYOUTS` is the one table of dates, from which Python's patterns and each dialect's SQL are made.
The patterns are for lower case, and keep to what PostgreSQL and DuckDB also understand.
"""

import contextlib
import datetime
import functools
import re

from river_sparse._rows.reading import Reading, Spelling

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)
SHORT_MONTHS = [name[:3].lower() for name in MONTHS]
FIELDS = {
    "Y": "([0-9]{4})",
    "y": "([0-9][0-9])",
    "m": "([0-9][0-9]?)",
    "b": f"({'|'.join(SHORT_MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?[.]?",
    "q": "q([1-4])",
    "d": "([0-9][0-9]?)(?:st|nd|rd|th)?",
}
NEAR_YEAR = "((?:19|20)[0-9][0-9])"  # with no day, other years are more likely codes or ratios
# The fields of a date in their order, and what comes between them.
LAYOUTS = {
    **dict.fromkeys(["Ymd", "dmY", "mdY", "dmy", "mdy"], "(?:[-/]|[.] ?)"),
    **dict.fromkeys(["dbY", "dby"], "[.,]?[-/ ]?"),
    **dict.fromkeys(["Ybd", "bdY", "bY", "Yb", "qY"], ",?[-/ ]"),
    **dict.fromkeys(["mY", "Ym"], "[-/]"),
    "Yq": "[- ]?",
    "by": "[-/']",  # as Excel writes a month
}
ORDERS = ("dm", "md")
# Two digits stand for these years. Excel and POSIX put the others in different centuries.
SHORT_YEARS = range(1970, 2030)
WEEKDAY = "(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?[.]?,? )?"
BEFORE_CLOCK = "(?:t|,? (?:at )?)"
CLOCK = (
    r"(?P<hour>\d\d?)"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?P<part>[.,]\d+)?)?|(?= ?[ap])|(?<=[t ]\d\d))"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
    r"(?: ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?))?"
)


def pattern(layout: str) -> str:
    """A regular expression with one group for each field of the layout."""
    fields = FIELDS if "d" in layout else FIELDS | {"Y": NEAR_YEAR}
    return WEEKDAY * ("d" in layout) + LAYOUTS[layout].join(fields[field] for field in layout)


# `rest` is a clock that cannot be read, such as one that ends in EST.
_AFTER_DAY = rf"(?P<after>{BEFORE_CLOCK}(?:{CLOCK}|(?P<rest>\d\d?[:.h]\d\d.*)))?"
DATES = {k: re.compile(pattern(k) + _AFTER_DAY * ("d" in k), re.ASCII) for k in LAYOUTS}
ANY_DATE = re.compile("|".join(map(pattern, LAYOUTS)))
TIME = re.compile(rf"(?!\d\d?:\d\d ?-){CLOCK}", re.ASCII)  # 9:00-10:00 is a span, and has no zone

COMPACT = re.compile(r"\d{8}t\d{4,6}(z|[-+]\d{4})?|\d{4}-w\d\d(-\d)?", re.ASCII)  # of ISO 8601
# Mar 25 may be a month or a day. The others are in another language, or end with the year.
UNREAD = re.compile(
    rf"{FIELDS['b']} \d\d|\d\d?[- ]{FIELDS['b']}|\d\d?\.? [^\W\d]{{3,10}}\.? {NEAR_YEAR}"
    rf"|\d{{4}}[年년] ?\d.*|{WEEKDAY}{FIELDS['b']} \d\d? \d\d:\d\d.* {NEAR_YEAR}"
)
FORMS = DATES | {"time": TIME, "compact": COMPACT, "unread": UNREAD}
MARKS = frozenset("-/.")
SHAPE = str.maketrans("0123456789", "1" * 10)
# The same patterns for a text's shape, in which no year is near.
LOOSE = {
    name: re.compile(form.pattern.replace(NEAR_YEAR, FIELDS["Y"]), form.flags)
    for name, form in FORMS.items()
}


def time_readings(text: str) -> list[Reading]:
    """One for each layout that the text fits. A month or a quarter is its first day."""
    text = " ".join(text.lower().split())  # recent systems put a narrow space before AM
    if not (forms := _forms(text.translate(SHAPE))):
        return []
    matches = {name: match for name, form in forms if (match := form.fullmatch(text))}
    if clock := matches.pop("time", None):
        time = _at(datetime.datetime.min, clock)
        return [] if time is None else [Reading("date", time.timetz(), _rarity(clock))]
    if matches.pop("compact", None):
        with contextlib.suppress(ValueError):
            return [Reading("date", datetime.datetime.fromisoformat(text.upper()), {"rare": True})]
    if matches.pop("unread", None) and not ANY_DATE.match(text):
        return [Reading("date", None, {})]
    readings = []
    for layout, match in matches.items():
        if "m" in layout and len(MARKS.intersection(text[: match.end(len(layout))])) > 1:
            return []  # 1.5-10 is a range
        if (day := _day(dict(zip(layout, match.groups(), strict=False)))) is None:
            continue
        facts: Spelling = {"order": layout[:2]} if layout[:2] in ORDERS else {layout: True}
        moment: datetime.datetime | None = day
        if "d" in layout and match["after"]:
            moment, facts = None if match["rest"] else _at(day, match), facts | _rarity(match)
        is_sure = "y" not in layout or day.year in SHORT_YEARS
        readings.append(Reading("date", moment if is_sure else None, facts))
    # 25/01/13 may also start with the year, which is too rare to be read and too common to ignore.
    if "dmy" in matches and len(matches["dmy"][1]) == len(matches["dmy"][2]) == 2:
        day = _day(dict(zip("ymd", matches["dmy"].groups(), strict=False)))
        if day is not None and day.year in SHORT_YEARS:
            readings.append(Reading("date", None, {"order": "ym"}))
    if not readings and any("d" in layout or layout == "Ym" for layout in matches):
        return [Reading("date", None, {})]
    return readings


@functools.lru_cache(1024)  # a column's cells have few shapes
def _forms(shape: str) -> list[tuple[str, re.Pattern[str]]]:
    """The patterns that a text of this shape may fit."""
    return [(name, FORMS[name]) for name, form in LOOSE.items() if form.fullmatch(shape)]


def _day(fields: dict[str, str]) -> datetime.datetime | None:
    """None if there is no such day."""
    year = int(fields.get("Y") or fields["y"])
    if "y" in fields:
        year = SHORT_YEARS[0] + (year - SHORT_YEARS[0]) % 100
    if "b" in fields:
        month = SHORT_MONTHS.index(fields["b"]) + 1
    else:
        month = int(fields["m"]) if "m" in fields else 3 * int(fields["q"]) - 2
    try:
        return datetime.datetime(year, month, int(fields.get("d", 1)))
    except ValueError:
        return None


def _at(day: datetime.datetime, clock: re.Match[str]) -> datetime.datetime | None:
    """The day at this time. None if there is no such time."""
    hour, minute, second = int(clock["hour"]), int(clock["minute"] or 0), int(clock["second"] or 0)
    if clock["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (clock["half"] == "p")
    micros = int(clock["part"][1:7].ljust(6, "0")) if clock["part"] else 0
    try:
        if hour == 24 and not (minute or second):  # the end of a day is the start of the next
            day, hour = day + datetime.timedelta(1), 0
        zone = _zone(clock["zone"])
        return datetime.datetime(day.year, day.month, day.day, hour, minute, second, micros, zone)
    except (ValueError, OverflowError):
        return None


def _rarity(clock: re.Match[str]) -> Spelling:
    """SQL finds a clock by its colon, and has no hour 24."""
    return {"rare": True} if clock["minute"] is None or clock["hour"] == "24" else {}


def _zone(text: str | None) -> datetime.tzinfo | None:
    if text is None:
        return None
    return datetime.time.fromisoformat("00:00" + (text.lstrip("utcgmz") or "Z")).tzinfo
