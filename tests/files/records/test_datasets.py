"""NetCDF files, xarray datasets, and pandas series and frames. All are synthetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from seas import hours_of, sea

import namiyoke as ny
from namiyoke.files.tables import table_of

SEA = sea(1)[:200]


def assert_holds(record, rows=slice(None)):
    assert_allclose(record.values, SEA["Hs"][rows], rtol=1e-6)
    assert_array_equal(record.hours, hours_of(SEA)[rows])


def era5():
    """Only the point at 50°N, 355.5°E has the sea itself, and one is land."""

    def grid(values, unit):
        factors = np.array([[2, np.nan], [3, 1]])
        return ("valid_time", "latitude", "longitude"), np.multiply.outer(values.to_numpy(), factors), {"units": unit}

    variables = {
        "swh": grid(SEA["Hs"], "m"),
        "tp": grid(SEA["Hs"] / 1000, "m"),
        "pp1d": grid(SEA["Tp"], "s"),
        "u10": grid(-0.6 * SEA["wind"], "m s**-1"),
        "v10": grid(0.8 * SEA["wind"], "m s**-1"),
    }
    return xr.Dataset(
        variables, {"valid_time": SEA["time"].to_numpy(), "latitude": [50.5, 50], "longitude": [355, 355.5]}
    )


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_a_grid_of_era5_needs_its_point(tmp_path, engine):
    era5().to_netcdf(path := tmp_path / "era5.nc", engine=engine, encoding={"swh": {"dtype": "float32"}})
    assert_holds(record := ny.read_record(path, point="50.1,-4.4"))
    assert_allclose([record.wind, record.period], [SEA["wind"], SEA["Tp"] / 1.05])
    assert "the point is at 50, 355.5" in record.notes
    for point, words in (
        (None, "swh has 4 points, at latitudes 50 to 50.5 .* --point 50,355"),
        ((50.5, 355.5), "may be land"),
        ((-4.5, 50), "is outside its latitudes"),
    ):
        with pytest.raises(ny.CaseError, match=f"era5.nc: .*{words}"):
            ny.read_record(path, point=point)
    path.write_bytes(path.read_bytes()[:600])
    with pytest.raises(ny.CaseError, match=r"era5\.nc: not a NetCDF file that can be read"):
        ny.read_record(path)


def test_the_waves_and_the_wind_may_come_in_two_files_and_in_two_releases(tmp_path):
    point = era5().isel(latitude=[1], longitude=[1])
    early = point.valid_time >= point.valid_time[150]
    xr.concat([point.where(~early), point.where(early)], "expver")[["swh"]].to_netcdf(tmp_path / "wave.nc")
    point[["u10", "v10"]].to_netcdf(tmp_path / "oper.nc")
    assert_holds(record := ny.read_record(tmp_path))
    assert_allclose(record.wind, SEA["wind"])
    assert record.missing == 0


def test_standard_names_units_and_the_meanings_of_flags():
    flags = np.where(SEA.index == 7, 2, 5)
    named = {
        "a": (100 * SEA["Hs"], {"standard_name": "sea_surface_wave_significant_height", "units": "cm"}),
        "hs": (SEA["Hs"] / 2, {"standard_name": "sea_surface_swell_wave_significant_height", "units": "m"}),
        "b": (SEA["wind"] * 3600 / 1852, {"standard_name": "wind_speed", "units": "knots"}),
        "c": ((SEA["dir"] + 180) % 360, {"standard_name": "sea_surface_wave_to_direction", "units": "degree"}),
        "d": (flags, {"flag_values": [2, 5], "flag_meanings": "bad_data good_data"}),
    }
    dataset = xr.Dataset({name: ("obs", np.asarray(x), attrs) for name, (x, attrs) in named.items()})
    dataset = dataset.assign(TIME=("obs", SEA["time"].to_numpy()))
    dataset["a"].attrs["ancillary_variables"] = "d"
    assert_holds(record := ny.read_record(dataset), flags == 5)
    assert_allclose([record.wind, record.direction], SEA.drop(7)[["wind", "dir"]].T)


def test_one_of_several_stations():
    both = pd.concat([SEA.assign(station="A", Hs=SEA["Hs"] + 1), SEA.assign(station="B")])
    for data in (both, both.set_index(["time", "station"]).to_xarray()):
        assert_holds(ny.read_record(data, point="B"))
        with pytest.raises(ny.CaseError, match="--point"):
            ny.read_record(data)


@pytest.mark.parametrize(
    "data",
    [
        SEA,
        SEA.set_index("time"),
        SEA.astype({"time": str}),
        SEA.convert_dtypes(),
        SEA.set_index("time")["Hs"].rename(None).rename_axis(None),
        SEA.set_index("time")["Hs"].tz_localize("UTC").tz_convert("Asia/Tokyo"),
        SEA.set_index("time")["Hs"].to_xarray(),
        [SEA[100:], SEA[:120]],
    ],
    ids=["frame", "index", "text", "nullable", "series", "zone", "array", "several"],
)
def test_data_in_memory(data):
    assert_holds(ny.read_record(data))


@pytest.mark.parametrize("kind", ["Float64", object])
def test_the_missing_value_of_pandas_is_blank(kind):
    frame = SEA.astype({"Hs": kind})
    frame.loc[3, "Hs"] = pd.NA
    assert_holds(ny.read_record(frame), SEA.index != 3)
    assert table_of(frame, "table", 200).cells[1][3] == ""
