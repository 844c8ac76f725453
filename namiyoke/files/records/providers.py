"""What each provider documents and its files leave unsaid. To add one, add an entry to `PROVIDERS`.

Names are those of `heading`: in lower case, with `_` between the words. A table that is no provider's is still read,
by the names in `names.py`.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Provider:
    """One agency's conventions. A role is "value", "period", "direction" or "wind"."""

    name: str = ""
    marks: tuple[str, ...] = ()
    """A table is this provider's if it has all the headings in one of these lists."""
    names: Mapping[str, str] = field(default_factory=dict)
    """Its own headings, each with the name in `names.py` that it stands for, or "" if it only looks like one."""
    units: Mapping[str, str] = field(default_factory=dict)
    """By heading, for a file that states none."""
    missing: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """The codes for no reading, by role."""
    calm: tuple[float, ...] = ()
    """The heights that stand for a sea too low to measure."""
    bad_flags: Mapping[str, tuple[str, ...]] | None = None
    """By role, the flags under which a reading is wrong."""
    zone: float | None = None
    """The hours by which its clock is ahead of UTC."""
    dates: str | None = None
    """The order of the day, the month and the year."""
    optional: tuple[str, ...] = ()
    """Last headings whose cells some rows leave out."""
    repeated: tuple[str, ...] = ()
    """Headings that come again for a second instrument. The first is read."""
    station_in_name: str = ""
    """A pattern whose first group finds the station in a file's name."""
    fixed_widths: tuple[str, ...] = ()
    """For files with no header: each layout as `heading:width`, with `.decimals` where a number has a point."""
    title: str = ""
    """A pattern for the title line of such a file, whose first group is the station."""
    encoding: str = "utf-8"
    """Of that title."""


_NINES = (99.0, 999.0, 9999.0, 99999.0)
_NOWPHAS_WAVES = (
    "flag:6 waves:6 hmean:6.2 tmean:6.1 H1/3:6.2 T1/3:6.1 H1/10:6.2 T1/10:6.1 Hmax:6.2 Tmax:6.1 direction:6"
)
_IOC_FLAGS = dict.fromkeys(("value", "period", "direction", "wind"), ("3", "4", "9"))  # suspect, bad and missing

UNKNOWN = Provider()
PROVIDERS = (
    Provider(
        name="NDBC",
        marks=("wvht", "wspd gst", "wspd dpd"),
        names={"wdir": "", "wd": "", "swh": ""},  # the wind's direction, and the swell's height
        units={"tide": "ft", "gst": "m/s"},
        missing={"value": _NINES, "period": _NINES, "wind": _NINES, "direction": (999.0,)},
        zone=0,
        optional=("tide",),
        station_in_name=r"^([0-9a-z]{5})h\d{4}",
    ),
    Provider(
        name="NOWPHAS",
        fixed_widths=(
            f"year:4 month:2 day:2 hour:2 minute:2 {_NOWPHAS_WAVES}",
            f"year:4 month:2 day:2 hour:2 {_NOWPHAS_WAVES}",
        ),
        title=r"\s*(\d{3})\s*[^\d\s]",
        encoding="cp932",
        missing={"value": (99.99, 77.77), "period": (999.9, 777.7, 666.6), "direction": (9999, 7777, 6666)},
        calm=(66.66,),
        bad_flags={},  # 4 is estimated from pressure, and 7 and 77 are read from charts: all are sound
        zone=9,
    ),
    Provider(
        name="the Channel Coastal Observatory",
        marks=("flag dirp spread", "flag hs_(hm0) dirp", "flag hs_(hm0) tz_(tm)"),
        missing=dict.fromkeys(("value", "period", "direction"), (9999.0,)),
        bad_flags={"value": ("1", "9"), "period": ("2",), "direction": ("2", "3")},
        zone=0,
    ),
    Provider(
        name="Manly Hydraulics Laboratory",
        marks=("hsig t_p1", "hsig tp1"),
        names={"t_p1": "tp", "tp1": "tp", "wdir_buoy": "direction", "wdir": "direction"},
    ),
    Provider(
        name="ERA5",
        marks=("swh pp1d", "swh mwp", "u10 v10"),
        names={"tp": ""},  # the total precipitation
    ),
    Provider(name="Copernicus Marine", marks=("vhm0 vhm0_qc", "vavh vavh_qc"), bad_flags=_IOC_FLAGS, zone=0),
    Provider(name="CDIP", marks=("wavehs waveflagprimary",), bad_flags=_IOC_FLAGS, zone=0),
    Provider(
        name="Fisheries and Oceans Canada",
        marks=("stn_id q_flag",),
        names={"vcar": "hs", "vwh$": "hsig", "vtp$": "peak_period", "wdir": ""},
        bad_flags=_IOC_FLAGS,
        zone=0,
        dates="mdy",
        repeated=("wspd",),
    ),
    Provider(name="CANDHIS", marks=("dateheure h13d",), names={"h13d": "h1/3", "th13d": "t1/3"}, zone=0),
    Provider(
        name="Cefas WaveNet",
        marks=("dominant_(peak)_wave_period",),
        names={"dominant_(peak)_wave_period": "tp", "dominant_(peak)_wave_direction": "dirp"},
        zone=0,
    ),
)


def provider_of(names: Collection[str]) -> Provider:
    """The first whose marks are among a table's headings."""
    present = set(names)
    return next((item for item in PROVIDERS if any(present >= set(mark.split()) for mark in item.marks)), UNKNOWN)
