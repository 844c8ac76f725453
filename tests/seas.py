"""SYNTHETIC wave records whose storms are known, and the layouts in which agencies write theirs."""

import numpy as np
import pandas as pd


def sea(years=2, step="3h", seed=0):
    """A low swell, and a storm of a day or two every 20 days. The wind and the period follow the height."""
    times = pd.date_range("2001-01-01", f"{2001 + years}-01-01", freq=step, inclusive="left")
    hours, rng = np.asarray((times - times[0]) / pd.Timedelta("1h")), np.random.default_rng(seed)
    storm = (hours // 480).astype(int)
    tops, directions = 3 + 1.2 * rng.weibull(1.4, storm[-1] + 1), rng.integers(0, 360, storm[-1] + 1)
    swell = 1 + 0.2 * np.sin(hours / 17) + 0.1 * np.sin(hours / 5)
    heights = np.maximum(swell, tops[storm] * np.exp(-(((hours % 480 - 240) / 16) ** 2))).round(2)
    columns = {"Hs": heights, "Tp": (4.5 * np.sqrt(heights) + 1).round(1), "wind": (3 * heights + 2).round(1)}
    return pd.DataFrame({"time": times, **columns, "dir": directions[storm]})


def hours_of(frame):
    return np.asarray((frame["time"] - pd.Timestamp(0)) / pd.Timedelta("1h"))


def lines(frame, header, row):
    """`row` is a format of `t`, `h`, `p`, `w` and `d`."""
    rows = (row.format(t=t, h=h, p=p, w=w, d=d) for t, h, p, w, d in frame.itertuples(index=False))
    return "\n".join([header, *rows] if header else rows) + "\n"


_NDBC = "{w:4.1f} 99.0 {h:5.2f} {p:5.2f} 99.00 {d:3} 1012.0 12.0 13.0 999.0 99.0"
_NDBC_HEADINGS = "WSPD GST WVHT DPD APD MWD BAR ATMP WTMP DEWP VIS"
_NOWPHAS = "     0   482  0.09   2.5{h:6.2f}{p:6.1f} 99.99 999.9 99.99 999.9{d:6}"
LAYOUTS = {
    "NDBC before 1999": (f"YY MM DD hh WD {_NDBC_HEADINGS}", "{t:%y %m %d %H} 200 " + _NDBC),
    "NDBC of 2000, with no tide": (f"YYYY MM DD hh WD {_NDBC_HEADINGS} TIDE", "{t:%Y %m %d %H} 200 " + _NDBC),
    "NDBC of 2005": (f"YYYY MM DD hh mm WD {_NDBC_HEADINGS} TIDE", "{t:%Y %m %d %H %M} 200 " + _NDBC + " 99.00"),
    "NDBC": (
        "#YY  MM DD hh mm WDIR WSPD GST  WVHT   DPD   APD MWD   PRES  ATMP  WTMP  DEWP  VIS  TIDE\n"
        "#yr  mo dy hr mn degT m/s  m/s     m   sec   sec degT   hPa  degC  degC  degC  nmi    ft",
        "{t:%Y %m %d %H %M} 200 " + _NDBC + " 99.00",
    ),
    "NOWPHAS": ("306  神戸", "{t.year}{t.month:2}{t.day:2}{t.hour:2}{t.minute:2}" + _NOWPHAS),
    "NOWPHAS every two hours": ("306  神戸", "{t.year}{t.month:2}{t.day:2}{t.hour:2}" + _NOWPHAS),
    "Channel Coastal Observatory": (
        "Date/Time (GMT)\tLatitude\tFlag\tHs (Hm0)(m)\tHmax (m)\tTp (s)\tTz (Tm)(s)\tDirp (degrees)\tSpread (deg)",
        "  {t:%d-%b-%Y %H:%M:%S}\t51.05\t0\t{h}\t9999\t{p}\t3.9\t{d:3}\t 17",
    ),
    "Manly Hydraulics Laboratory": (
        "SYNTHETIC WAVE DATA\n\nDate Generated:,3-DEC-2014\n\n"
        "  Date/Time, Hsig (m), Tz (s), T P1 (s), WDIR_BUOY (deg, TN)",
        "{t:%d-%b-%Y %H:%M},   {h},   5.8,   {p},   {d}",
    ),
    "ERDDAP": (
        "station_id,longitude,time,WaveHeight,Tp,MeanWaveDirection,qc\n,degrees_east,UTC,meters,seconds,degrees_true,1",
        "X1,-9.0,{t:%Y-%m-%dT%H:%M:%SZ},{h},{p},{d},1",
    ),
    "Fisheries and Oceans Canada": (
        "STN_ID,DATE,Q_FLAG,VCAR,VTPK,VWH$,dir,WSPD,WSPD",
        "C1,{t:%m/%d/%Y %H:%M},1,{h},{p},0.1,{d},{w},0.1",
    ),
    "Cefas WaveNet": (
        "Time (GMT),Significant wave height (Hm0) (m),Dominant (peak) wave period (s),"
        "Dominant (peak) wave direction (degrees)",
        "{t:%Y-%m-%d %H:%M:%S},{h},{p},{d}",
    ),
    "the day of the year": ("year,doy,hour,Hs,Tp,dir", "{t.year},{t.day_of_year},{t.hour},{h},{p},{d}"),
    "Spanish": ("  AA MM DD HH   Hm0   Tp  DirM", "{t:%Y %m %d %H} {h:5.2f} {p:5.1f} {d}"),
    "initials": ("YEAR  M  D  H   HS   TP  DP", "{t.year} {t.month:2} {t.day:2} {t.hour:2} {h} {p} {d}"),
    "unknown initials": ("J;M;T;S;Höhe (Hs);Tp;Dir", "{t.year};{t.month};{t.day};{t.hour};{h};{p};{d}"),
    "date, and time as hhmm": ("date,time,hs,tp,dir", "{t:%Y%m%d},{t.hour}{t:%M},{h},{p},{d}"),
    "date, hour and minute": ("date,hour,minute,hs,tp,dir", "{t:%Y-%m-%d} 00:00:00,{t.hour},{t.minute},{h},{p},{d}"),
    "spaces, with one heading for the time": ("time Hs (m) Tp (s) dir", "{t:%Y-%m-%d %H:%M} {h} {p} {d}"),
}


def written(folder, layout, frame, name="synthetic.txt"):
    encoding = "cp932" if layout.startswith("NOWPHAS") else "utf-8"
    (path := folder / name).write_bytes(lines(frame, *LAYOUTS[layout]).encode(encoding))
    return path
