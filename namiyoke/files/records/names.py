"""The names by which a record's columns are known, whoever its provider is. In each list the first found is taken."""

import re
from collections.abc import Iterator

from namiyoke.files.headings import Heading, heading


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


HEIGHTS = _words(
    "wvht hs hm0 swh vhm0 h1/3 h13 hsig h_s significant_wave_height wave_height offshore_height 有義波高 波高 height "
    "sea_surface_wave_significant_height significant_height_of_combined_wind_waves_and_swell hmo hsign vavh vghs "
    "wave_hs wave_hm0 wssh sig_wave_height significant_height wave_height_significant hs_total altura_significante "
    "유의파고 示性波高 有效波高"
)
WINDS = _words("wspd wind wind_speed windspeed u10 ws 風速 ws10 si10 wind_spd wind_speed_10m velv w10 풍속 风速")
COMPONENTS = (("u10", "v10"), ("eastward_wind", "northward_wind"), ("uwnd", "vwnd"), ("10u", "10v"))
"""Of the wind, whose speed is found from both."""
_PEAK, _ZERO_CROSSING = 1 / 1.05, 1.2
PERIODS = {
    **dict.fromkeys(_words("t1/3 t13 ts period wave_period 有義波周期 周期"), 1.0),
    **dict.fromkeys(_words("dpd tp pp1d peak_period"), _PEAK),
    **dict.fromkeys(_words("apd tz tm02 zero_up_crossing_period"), _ZERO_CROSSING),
    **dict.fromkeys(_words("tsig vavt significant_wave_period sea_surface_wave_significant_period"), 1.0),
    **dict.fromkeys(
        _words(
            "vtpk tpeak wave_tp wppe peak_wave_period wave_peak_period dominant_wave_period 尖峰週期 "
            "sea_surface_wave_period_at_variance_spectral_density_maximum"
        ),
        _PEAK,
    ),
    **dict.fromkeys(
        _words(
            "t02 mp2 vtm02 vtza wave_tz waveperiod zero_crossing_period sea_surface_wave_zero_upcrossing_period "
            "sea_surface_wave_mean_period_from_variance_spectral_density_second_frequency_moment"
        ),
        _ZERO_CROSSING,
    ),
    # The energy period Tm−1,0 is close to T1/3.
    **dict.fromkeys(
        _words("mwp vtm10 sea_surface_wave_mean_period_from_variance_spectral_density_inverse_frequency_moment"), 1.0
    ),
}
"""T1/3 over each."""
DIRECTIONS = _words(
    "mwd wave_direction mean_wave_direction sea_surface_wave_from_direction vmdr dirm dmd mdir wave_dir 波向 dirp dp "
    "vped pdir wave_dp peak_direction peak_wave_direction wave_mean_direction mean_direction thetap 파향 "
    "sea_surface_wave_from_direction_at_variance_spectral_density_maximum dir direction sea_surface_wave_to_direction"
)
FLAGS = _words("flag qc_flag q_flag quality_flag qc quality flags qf quality_code wave_flag_primary フラグ")
OWN_FLAGS = _words("{}_qc {}_flag {}_qc_agg {}_qc_flag {}_quality_control {}_quality_flag {}_quality qc_{} flag_{}")
"""How the flag of one column is named after it."""
PLACES = {"latitude": _words("latitude lat"), "longitude": _words("longitude lon long")}
STATIONS = _words("station station_id stn_id station_name platform_code buoy_id")
UNIX_TIMES = _words("epoch epoch_time unix_time unixtime unix_timestamp")
"""Seconds since 1970."""
DATES = (*_words("datetime date_time date/time timestamp valid_time 日時 date 日付 年月日 일시"), *UNIX_TIMES)
CLOCKS = _words("time 時刻")
PARTS = {
    "year": _words("year yyyy yy 年 yr aa aaaa año ano anno année annee jahr jaar"),
    "month": _words("month mon mo 月 mes mois mese monat maand"),
    "day": _words("day dd 日 dy dia día jour giorno tag dag"),
    "day_of_year": _words("doy day_of_year dayofyear yday yearday jday julian_day ddd"),
    "hour": _words("hour hr hh 時 hhmm hrmn hora heure ora stunde uur"),
    "minute": _words("minute min mn 分 mi minuto"),
}
TIMES = frozenset([*DATES, *CLOCKS, "mm", *(name for names in PARTS.values() for name in names)])
LABELS = frozenset(["", *_words("no no. n id index rank order number storm name note notes 順位")])
LEVELS = re.compile("level|tide|surge|elev|^wl|ssh|潮位|水位")

_MEASURED = (*HEIGHTS, *WINDS, *PERIODS, *DIRECTIONS, *(name for pair in COMPONENTS for name in pair))
KNOWN = frozenset([*_MEASURED, *FLAGS, *TIMES])
_SQUEEZED = {name.replace("_", ""): name for name in (*DATES, *FLAGS, *_MEASURED)[::-1]}
_BRACKETS = re.compile(r"_?[(\[]([^)\]]*)[)\]]")


def respelt(item: Heading) -> Heading:
    """With the known name that it stands for, if there is one: `WaveHeight`, `Hs (Hm0)(m)` or `Altura (Hs)`."""
    if heading(item.unit).name in _MEASURED:  # what was taken for its unit is a symbol
        item = item._replace(name=item.name if item.name in KNOWN else heading(item.unit).name, unit="")
    if item.name in KNOWN:
        return item
    for name, unit in _readings(item):
        if known := _SQUEEZED.get(name.replace("_", "")):
            return item._replace(name=known, unit=unit)
    return item


def _readings(item: Heading) -> Iterator[tuple[str, str]]:
    """Other ways to divide a heading into a name and a unit."""
    yield item.name, item.unit
    if item.unit == "s" and not _BRACKETS.search(item.text):  # the subscript of H_s
        yield item.name + "s", ""
    # Any other remark, as in `Wave height (max)`, may change what the column is.
    for symbol in _BRACKETS.findall(item.name):
        if symbol in _MEASURED or symbol == "tm":
            yield _BRACKETS.sub("", item.name), item.unit
            yield symbol, item.unit
