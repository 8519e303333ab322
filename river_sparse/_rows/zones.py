"""A column's time zone, on whose wall clock every moment is read.

`zone` is a name such as "Europe/Paris", an offset from UTC in seconds, or "" for times that come
with none. Text gives only offsets, and these change in summer. So such a column also keeps a few
`offsets`, as pairs of a timestamp and its offset, from which a zone that fits them all is found.
"""

import datetime
import functools
import zoneinfo
from collections.abc import Hashable
from typing import Any

from river_sparse._rows.reading import Spelling

NO_TIME = datetime.timedelta()
HOUR, DAY, WEEK = 3_600, 86_400, 7 * 86_400  # in seconds
EARLIEST, LATEST = -(2**31), 2**37  # timestamps; one beyond them stands for "always" or "never"
MOST_OFFSETS = 53  # a week apart, they cover a year


@functools.lru_cache(128)
def zone_named(zone: str | int) -> datetime.tzinfo:
    if isinstance(zone, str):
        return datetime.UTC if zone == "UTC" else zoneinfo.ZoneInfo(zone)
    return datetime.timezone(datetime.timedelta(seconds=zone))


def is_zone(zone: Any) -> bool:
    if type(zone) is int:
        return abs(zone) < DAY
    return type(zone) is str and (zone == "UTC" or zone in _zone_names())


def are_offsets(offsets: Any) -> bool:
    return type(offsets) is list and all(
        type(pair) is list and list(map(type, pair)) == [int, int] and EARLIEST < pair[0] < LATEST
        for pair in offsets
    )


def on_wall_clock(
    moment: datetime.datetime, spelling: Spelling, name: Hashable, in_figures: bool
) -> tuple[datetime.datetime, Spelling]:
    """The moment in the column's zone, and the spelling with what the moment shows.

    `in_figures` says that it was written with an offset, so that +00:00 may be London's winter.
    """
    zone, shift = spelling.get("zone"), moment.utcoffset()
    if shift is None:  # a plain date says nothing, and comes as midnight in a frame
        is_news = zone is None and moment.time() != datetime.time.min
        return moment, spelling | {"zone": ""} if is_news else spelling
    if zone == "":
        raise ValueError(
            f"feature {name!r} is {moment}, and the rest of its column has no time zone: convert "
            "it to the zone of those times, and drop its offset"
        )
    own, offset = None if in_figures else _name(moment.tzinfo), int(shift.total_seconds())
    if zone is None:
        spelling = spelling | ({"zone": own} if own else {"zone": offset, "offsets": []})
    local = moment if spelling["zone"] in (own, offset) else _converted(moment, spelling["zone"])
    if own or "offsets" not in spelling:
        return local, spelling
    gap = 0.0 if local is moment else abs(offset - (local.utcoffset() or NO_TIME).total_seconds())
    if gap > HOUR or (not gap and len(spelling["offsets"]) >= MOST_OFFSETS):
        return local, spelling  # an offset that is an hour out may be summer time, but no other
    shown = _with_offset(spelling, int(moment.timestamp()), offset, not gap)
    return (local if shown["zone"] == spelling["zone"] else moment), shown


def _name(zone: Any) -> str | None:
    if zone is datetime.UTC:
        return "UTC"
    return getattr(zone, "key", None) or getattr(zone, "zone", None)  # or pytz's


def _converted(moment: datetime.datetime, zone: str | int) -> datetime.datetime:
    try:
        return moment.astimezone(zone_named(zone))
    except (OverflowError, ValueError):  # 9999-12-31, which stands for "never"
        return moment


def _with_offset(spelling: Spelling, stamp: int, offset: int, fits: bool) -> Spelling:
    """Keep an offset that `fits` the zone, and otherwise look for a zone that it does fit."""
    offsets = spelling["offsets"]
    if (fits and offsets and abs(stamp - offsets[-1][0]) < WEEK) or not EARLIEST < stamp < LATEST:
        return spelling
    if fits:
        return spelling | {"offsets": [*offsets, [stamp, offset]]}
    offsets = [[stamp, offset], *offsets[:MOST_OFFSETS]]
    if zone := _zone_with(offsets):
        return spelling | {"zone": zone, "offsets": offsets}
    return {key: value for key, value in spelling.items() if key != "offsets"}  # several places


def _zone_with(offsets: list[list[int]]) -> str | None:
    for zone in _zones():
        if all(_offset(zone, when) == seconds for when, seconds in offsets):
            return zone.key
    return None


_zone_names = functools.cache(zoneinfo.available_timezones)


@functools.cache
def _zones() -> list[zoneinfo.ZoneInfo]:
    return [zoneinfo.ZoneInfo(key) for key in sorted(_zone_names()) if "/" in key]


def _offset(zone: datetime.tzinfo, stamp: int) -> float:
    moment = datetime.datetime.fromtimestamp(0, datetime.UTC) + datetime.timedelta(seconds=stamp)
    return (moment.astimezone(zone).utcoffset() or NO_TIME).total_seconds()
