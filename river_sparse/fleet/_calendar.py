"""The regular steps on which a series' rows lie. They go by the local clock, in microseconds."""

import datetime
import functools
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from river_sparse._base.arguments import read_positive
from river_sparse._forecasting.seasons import LONGEST
from river_sparse.fleet._times import as_dates, stamps

HOUR = 3_600_000_000
DAY = 24 * HOUR
YEAR = 365.25 * DAY
EVERY_DAY = "1111111"
UNEVEN = ("BME", "BMS", "SME", "SMS")  # a month's last or first working day, and half months
COMMON = 0.1  # the shortest gap is the step if this share of the gaps are as short, else the median
SLACK = 0.05  # of a step, by which a number may be off, as rounded fractions of a year are
MISSING = 100_000  # steps of a key in a call; more come from a wrong time or step, and take minutes


class Calendar(NamedTuple):
    """Steps of `n` times the `unit`: "number", "micros", "weekdays", "months" or a pandas alias.

    Months fall on their `day`, or on their last if that comes first. Weekdays are those in `week`.
    A step on a holiday, or outside `week`, is closed: it counts in the season, and is not forecast.
    """

    unit: str
    n: Any = 1
    day: int = 0
    week: str = EVERY_DAY
    holidays: tuple[int, ...] = ()

    @property
    def is_within_day(self) -> bool:
        return self.unit == "micros" and self.n % DAY != 0

    @property
    def length(self) -> float:
        """The mean length of a step."""
        sizes = {"number": 1, "micros": 1, "months": YEAR / 12}
        sizes["weekdays"] = 7 * DAY / self.week.count("1")
        return (
            self.n * sizes[self.unit] if self.unit in sizes else np.ptp(_steps(self, 0, 121)) / 120
        )

    def periods(self) -> tuple[float, ...]:
        """The day and the week within a day, else the week if it is whole, and the year."""
        if self.unit == "number":
            return (1,)
        cycles = (DAY, 7 * DAY) if self.is_within_day else (7 * DAY, YEAR)
        found = [round(cycle / self.length, 2) for cycle in cycles]
        found = [n for n, cycle in zip(found, cycles, strict=True) if n % 1 == 0 or cycle == YEAR]
        return tuple(int(n) if n % 1 == 0 else n for n in found if 2 <= n <= LONGEST) or (1,)

    def is_open(self, walls: Any) -> Any:
        if self.week == EVERY_DAY and not self.holidays:
            return np.ones(len(walls), bool)
        days, holidays = (np.array(days, "M8[D]") for days in (walls // DAY, self.holidays))
        return np.is_busday(days, self.week, holidays)

    def reach(self, horizon: int, zoned: bool) -> int:
        """The most steps that `horizon` open ones can span. The clocks may skip an hour."""
        if self.is_within_day:
            return horizon + zoned * -(-HOUR // self.n)
        if self.week == EVERY_DAY and not self.holidays:
            return horizon
        return _widest(self, horizon)

    def lay_out(self, walls: Any, zoned: bool) -> tuple[Any, Any, Any]:
        """The steps from the first time to the last, each time's place, and which are off it."""
        spanned = (walls.max() - walls[0]) / self.length
        if spanned > MISSING + len(walls):
            raise ValueError(
                f"{spanned - len(walls):,.0f} steps are missing, and the most is {MISSING:,}: look "
                "for a mistyped time, or give the right step as freq="
            )
        if self.unit == "number":
            gaps = np.diff(walls) / self.n
            places = np.append(0, np.round(gaps).cumsum()).astype(int)
            steps = np.arange(places[-1] + 1)
            before = np.searchsorted(places, steps, "right") - 1
            off = np.abs(gaps - np.maximum(1, np.round(gaps))) > SLACK
            return walls[before] + (steps - places[before]) * self.n, places, np.append(False, off)
        grid = self.until(walls[0], walls.max())
        if self.unit == "micros":  # in autumn, a later row may have an earlier time
            places = (walls - walls[0] + self.n // 2) // self.n
            errors = np.abs(walls - walls[0] - places * self.n)
        else:
            places = np.searchsorted(grid[:-1] + np.diff(grid) // 2, walls)
            errors = np.abs(walls - grid[places])
        # A change of the clocks skips some times, and moves those that are regular in UTC.
        return grid[: places.max() + 1], places, (errors != 0) & ((errors != HOUR) | (not zoned))

    def steps(self, start: Any, count: int) -> Any:
        return _steps(self, start, count)

    def until(self, start: Any, end: Any) -> Any:
        """The steps from `start` to past `end`."""
        count = max(int((end - start) / self.length), 0) + 2
        while (grid := _steps(self, start, count))[-1] <= end:
            count *= 2
        return grid

    def open_before(self, start: Any, end: Any) -> int:
        """How many open steps from `start` come before `end`."""
        if self.unit in ("number", "micros") and self.week == EVERY_DAY:
            return int(-((start - end) // self.n))
        if end < start:
            return -self.open_before(end, start - self.length / 2)
        grid = self.until(start, end)
        return int(self.is_open(grid[grid < end]).sum())

    def ahead(self, stamp: Any, wall: Any, horizon: int, zone: Any) -> tuple[Any, Any]:
        """The next open steps' stamps, and how many steps by the local clock lead to each."""
        steps, shift = np.arange(1, horizon + 1), wall - stamp
        if self.unit == "number":
            return stamp + steps * self.n, steps
        if not self.is_within_day:
            grid = _steps(self, wall, self.reach(horizon, False) + 1)
            steps = 1 + np.flatnonzero(self.is_open(grid[1:]))[:horizon]
            return to_stamps(grid[steps], shift, zone), steps
        coming = stamp + steps * self.n
        if isinstance(zone, datetime.tzinfo):
            walls = stamps(as_dates(coming, zone).tz_localize(None))
            steps = np.maximum(1, (walls - wall + self.n // 2) // self.n)
        return coming, steps

    def on_day_of(self, walls: Any) -> "Calendar":
        """Months on these rows' own day. Rows at the ends of short months leave ours if it fits."""
        if self.unit != "months":
            return self
        _, days, ends = _months(walls)
        day = days[~ends].min() if not ends.all() else self.day if self.day >= days.max() else 31
        return self._replace(day=int(day))

    def fit(self, walls: Any, zoned: bool) -> float:
        """The share of these rows that come one step after the last, or -1 if any is on no step."""
        if np.ptp(walls) / self.length > MISSING + len(walls):
            return -1.0
        grid, places, off = self.lay_out(walls, zoned)
        is_open, places = self.is_open(grid), places.clip(0)
        if off.any() or not is_open[places].all():
            return -1.0
        return float(np.mean(np.diff(is_open.cumsum()[places]) <= 1)) if len(walls) > 1 else 1.0


@functools.lru_cache(64, typed=True)  # most keys of a fleet ask for the same steps
def _steps(calendar: Calendar, start: Any, count: int) -> Any:
    steps, unit = calendar.n * np.arange(count), calendar.unit
    if unit in ("number", "micros"):
        return start + steps
    day, clock = np.datetime64(int(start // DAY), "D"), int(start % DAY)
    if unit == "weekdays":
        days = np.busday_offset(day, steps, "forward", calendar.week)
    elif unit == "months":
        months = day.astype("M8[M]") + steps
        firsts, nexts = months.astype("M8[D]"), (months + 1).astype("M8[D]")
        days = np.minimum(firsts + (calendar.day or 31), nexts) - 1
    else:
        return stamps(pd.date_range(as_dates([start], None)[0], periods=count, freq=unit))
    return days.astype(np.int64) * DAY + clock


@functools.lru_cache(64)
def _widest(calendar: Calendar, horizon: int) -> int:
    margin, days = 7 * (horizon + 2) * calendar.length, np.array(calendar.holidays or [0]) * DAY
    grid = calendar.until(int(days.min() - margin), int(days.max() + margin))
    places = np.flatnonzero(calendar.is_open(grid))
    return int((places[horizon:] - places[:-horizon]).max())


def to_stamps(walls: Any, shift: Any, zone: Any) -> Any:
    """A time that the clocks skip is the next that exists. With no known zone, `shift` stays."""
    if not isinstance(zone, datetime.tzinfo):
        return walls - shift
    first = np.ones(len(walls), bool)
    return stamps(as_dates(walls, None).tz_localize(zone, first, "shift_forward"))


def read_freq(freq: Any) -> Calendar | None:
    if freq is None:
        return None
    if isinstance(freq, Real) and not isinstance(freq, np.timedelta64):
        number = read_positive("freq", freq)
        return Calendar("number", int(number) if number.is_integer() else number)
    to_offset, offsets = pd.tseries.frequencies.to_offset, pd.offsets
    try:
        offset = to_offset(pd.Timedelta(freq) if isinstance(freq, np.timedelta64) else freq)
        fields = offset.kwds.keys() if type(offset) is pd.DateOffset else None
        if fields and fields <= {"months", "years"}:
            months = offset.kwds.get("months", 0) + 12 * offset.kwds.get("years", 0)
            calendar = Calendar("months", offset.n * months)
        elif isinstance(offset, offsets.CustomBusinessDay):
            week = "".join(str(int(works)) for works in offset.calendar.weekmask)
            holidays = offset.calendar.holidays.astype(np.int64).tolist()
            calendar = Calendar("weekdays", offset.n, week=week, holidays=tuple(holidays))
        elif isinstance(offset, offsets.BusinessDay):
            calendar = Calendar("weekdays", offset.n, week="1111100")
        elif fields is not None or isinstance(offset, (offsets.Tick, offsets.Day)):
            span = pd.Timedelta(**offset.kwds) * offset.n if fields else pd.Timestamp(0) + offset
            calendar = Calendar("micros", span.value // 1000)
        else:  # a custom offset would lose its holidays in its alias
            calendar = Calendar(offset.freqstr, int(to_offset(offset.freqstr) == offset))
        if calendar.n > 0 and offset.n > 0:
            return calendar
    except (TypeError, ValueError):
        pass
    raise ValueError(f"freq must be a number, a timedelta or an alias such as 'MS', not {freq!r}")


def infer(walls: Any, dated: bool, zoned: bool, whole_weeks: bool) -> Calendar | None:
    """The calendar of these times, if there are two. `whole_weeks` keeps closed days as steps."""
    walls = np.unique(walls)
    gaps = np.diff(walls)
    if not len(gaps):
        return None
    if not dated:
        return Calendar("number", _usual(gaps))
    days = np.round(gaps / DAY).astype(int)
    if (days == 0).any() or not np.isin(np.abs(gaps - days * DAY), (0, zoned * HOUR)).all():
        return Calendar("micros", _usual(gaps))
    if days.min() >= 28:
        months = Calendar("months", max(1, _usual(np.diff(_months(walls)[0])))).on_day_of(walls)
        if months.fit(walls, zoned) >= 0:
            return months
    step = _usual(days)
    if step < 7 and (week := _week(walls // DAY)) != EVERY_DAY:
        return (
            Calendar("micros", DAY, week=week) if whole_weeks else Calendar("weekdays", week=week)
        )
    if np.mean(days % step != 0) <= COMMON:
        return Calendar("micros", step * DAY)
    uneven = (Calendar(alias) for alias in UNEVEN if step > 7)
    return next((c for c in uneven if c.fit(walls, zoned) > 0), Calendar("micros", DAY))


def _week(days: Any) -> str:
    """Every weekday but those that never occur, if each was skipped twice, or a weekend once."""
    seen, spanned = (
        np.bincount((own + 3) % 7, minlength=7) for own in (days, np.arange(days[0], days[-1] + 1))
    )
    week = "".join("1" if count else "0" for count in seen)
    is_dense = len(days) >= 0.8 * spanned[seen > 0].sum() and len(days) > week.count("1")
    is_clear = (spanned[seen == 0] >= (1 if week == "1111100" else 2)).all()
    return week if is_dense and is_clear else EVERY_DAY


def _months(walls: Any) -> tuple[Any, Any, Any]:
    """Each time's month as a number, its day of that month, and whether that is the last."""
    days = (walls // DAY).astype("M8[D]")
    months = days.astype("M8[M]")
    return months.astype(int), (days - months).astype(int) + 1, (days + 1).astype("M8[M]") > months


def _usual(gaps: Any) -> Any:
    gaps = np.sort(gaps)
    shortest = gaps[gaps <= gaps[0] * (1 + SLACK)]
    usual = shortest if len(shortest) >= COMMON * len(gaps) else gaps
    return usual[len(usual) // 2].item()
