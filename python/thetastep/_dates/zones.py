"""Time zones as text, for files and for xarray."""

from __future__ import annotations

import datetime

from .._support.checks import shown


def zone_name(zone: datetime.tzinfo, moment: datetime.datetime) -> str:
    """Return the zone's IANA name, or else its offset from UTC at `moment`."""
    # zoneinfo, pytz and dateutil each keep the name in a place of their own.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    name = name or str(getattr(zone, "_filename", "")).partition("zoneinfo/")[2]
    return name or moment.astimezone(zone).strftime("%z")


def named_zone(name: str, zone: str) -> datetime.tzinfo | None:
    """Return the zone that `zone_name` wrote, or None for empty text.

    `name` tells an error message where the dates came from.
    """
    import zoneinfo

    if not zone:
        return None
    try:
        if zone[0] in "+-":
            return datetime.datetime.strptime(zone, "%z").tzinfo
        return zoneinfo.ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f"{name} has dates in the time zone {shown(zone)}, which this machine does not know. "
            "Install the zone database with `pip install tzdata`."
        ) from None
