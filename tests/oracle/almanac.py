"""The calendar and the sun, worked out minute by minute, with no regard for speed."""

from datetime import UTC, datetime, timedelta

import numpy as np

HORIZON_DEGREES = -0.833  # The sun's upper edge, with the usual refraction.


def minutes(first_s, count, zone):
    """Each minute's Unix time, and what the wall clock shows then."""
    for unix_s in range(first_s, first_s + 60 * count, 60):
        yield unix_s, datetime.fromtimestamp(unix_s, zone).replace(tzinfo=None)


def reached(first_s, count, zone):
    """The latest reading so far at each minute, so that a time that comes twice counts the first time."""
    latest, readings = datetime.min, []
    for _, shown in minutes(first_s - 7200, count + 120, zone):
        readings.append(latest := max(latest, shown))
    return readings[120:]


def changes_of_summer_time(zone, year):
    """The Unix time of the first whole hour after each."""
    first_s = int(datetime(year, 1, 1, tzinfo=UTC).timestamp())
    hours = range(first_s, first_s + 365 * 86400, 3600)
    offsets = [datetime.fromtimestamp(unix_s, zone).utcoffset() for unix_s in hours]
    return [unix_s for unix_s, before, after in zip(hours[1:], offsets, offsets[1:], strict=False) if before != after]


def in_dates(day, ranges):
    """A range's ends are (month, day), for every year, or (year, month, day)."""
    for first, last in ranges:
        today = (day.year, day.month, day.day)[-len(first) :]
        if first <= today <= last or (first > last and (today >= first or today <= last)):
            return True
    return False


def open_minutes(around, opens, closes, days, dates):
    """Every wall-clock minute within some days at which a window is open. Times are minutes from midnight."""
    result = set()
    for offset in range(-3, 4):
        day = datetime(around.year, around.month, around.day) + timedelta(offset)
        if (days is None or day.weekday() in days) and (dates is None or in_dates(day, dates)):
            result |= {day + timedelta(minutes=m) for m in range(opens, closes if closes > opens else closes + 1440)}
    return result


def sun_elevation_degrees(unix_s, latitude, longitude):
    """By the Astronomical Almanac's short formula, which is good to about 0.01 degrees in this century."""
    days = unix_s / 86400 - 10957.5
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    tilt = np.radians(23.439 - 0.0000004 * days)
    declination = np.arcsin(np.sin(tilt) * np.sin(ecliptic))
    right_ascension = np.arctan2(np.cos(tilt) * np.sin(ecliptic), np.cos(ecliptic))
    hour_angle = np.radians(280.46061837 + 360.98564736629 * days + longitude) - right_ascension
    place = np.radians(latitude)
    height = np.sin(place) * np.sin(declination) + np.cos(place) * np.cos(declination) * np.cos(hour_angle)
    return np.degrees(np.arcsin(height))


def dark(first_s, count, place, margin_minutes, horizon_degrees):
    """Whether each minute is dark: the sun is down at some time within the margin, or all through a negative one."""
    reach = abs(margin_minutes)
    down = sun_elevation_degrees(first_s + 60 * np.arange(-reach, count + reach), *place) < horizon_degrees
    total = np.concatenate([[0], np.cumsum(down)])
    minutes_down = total[2 * reach + 1 :] - total[:count]
    return minutes_down > 0 if margin_minutes >= 0 else minutes_down == 2 * reach + 1
