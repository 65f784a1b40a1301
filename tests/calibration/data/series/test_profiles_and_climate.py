import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.data.series.climate import read_climate
from calibration.data.series.profiles import read_profile, read_speed_trace
from calibration.tables.options import ReadOptions
from cell_params.errors import InputError


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("series") / "series.csv"

    def save(text):
        path.write_text(text, encoding="utf-8")
        return path

    return save


@pytest.mark.parametrize(
    ("text", "values", "unit", "step_s"),
    [
        ("time_s,cell_power_w\n0,-4\n1,1\n2,-3", (4, -1, 3), "W", 1),
        ("Zeit [min];I [mA]\n0;1500,5\n1;500", (1.5005, 0.5), "A", 60),
        ("t / s,Current (C)\n10,2\n10.1,1\n10.2,1", (2, 1, 1), "C", 0.1),
        ("Time,Current\n00:00:00,1\n00:00:02,3", (1, 3), "A", 2),
        ("Date,Time,Current\n2024-01-01,23:59:59,1\n2024-01-02,00:00:00,3", (1, 3), "A", 1),
        ("time_s,current_a\n0,1\n2,1\n2,4\n3,0", (1, 1, 4, 0), "A", 1),
        ("time_s,current_a\n2,3\n0,1\n1,2\n0,1", (1, 2, 3), "A", 1),
        ("Duration (s),C-rate\n2,1\n0.5,4\n1.5,0", (1, 1, 2, 0), "C", 1),
    ],
)
def test_profiles(save, text, values, unit, step_s):
    profile = read_profile(save(text))
    assert profile.values == pytest.approx(values)
    assert (profile.unit, profile.step_s) == (unit, step_s)


@given(st.lists(st.tuples(st.integers(1, 900), st.integers(-9, 9)), min_size=1, max_size=30))
def test_resampling_conserves_charge(save, steps):
    centiseconds, amps = np.array([(700, 9000), *steps]).T
    times = np.append(0, np.cumsum(centiseconds)) / 100
    table = pd.DataFrame({"time_s": times, "current_a": [*amps, 0]})
    profile = read_profile(save(table.to_csv(index=False)))
    assert sum(profile.values) * profile.step_s == pytest.approx(centiseconds @ amps / 100)


def test_a_balanced_profile_needs_its_sign(save):
    path = save("time_s,current_a\n0,-1\n1,1.02")
    with pytest.raises(InputError, match="--discharge-sign"):
        read_profile(path)
    assert read_profile(path, ReadOptions(discharge_sign="negative")).values == (1, -1.02)


def test_a_speed_trace_is_interpolated_to_seconds(save):
    trace = read_speed_trace(save("Time (s),Speed (km/h),Slope (%)\n5,0,0\n7,36,4\n8,18,4"))
    assert trace.time_s.tolist() == [0, 1, 2, 3]
    assert trace.speed_m_s == pytest.approx([0, 5, 10, 5])
    assert trace.grade == pytest.approx([0, 0.02, 0.04, 0.04])


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_profile, "time_s,current_a\n0,1\n1,1\n0,2\n1,2", "row 4: time starts again"),
        (read_profile, "time,current_a\n0,1\n1,1", "unit of 'time'"),
        (read_profile, "time_s,current_a\n0,1\n4e7,1", "366 days"),
        (read_speed_trace, "time_s,speed\n0,0\n1,20", "km/h"),
        (read_climate, "temperature\n1\n2\n3", "3 temperatures"),
        (read_climate, "month,temp\n" + "\n".join(f"{m},5" for m in range(1, 12)), "Dec"),
        (read_climate, "date,temp\n2024-01-01,1\n2024-01-02,2", "days in a row"),
    ],
)
def test_faults_are_named(save, reader, text, message):
    with pytest.raises(InputError, match=message):
        reader(save(text))


def test_monthly_climates(save):
    expected = pytest.approx([month + 0.5 for month in range(12)])
    starts = pd.date_range("2023-01-01", periods=12, freq="MS")
    named = [f"{day:%B};{day.month + 272.65:.2f}".replace(".", ",") for day in starts[::-1]]
    assert read_climate(save("\n".join(["Month;Mean temp (K)", *named]))) == expected
    assert read_climate(save("Temp °C\n" + "\n".join(f"{m},5" for m in range(12)))) == expected
    two_years = [f"{y}-{m + 1:02}-15,{m + y % 2}" for y in (2022, 2023) for m in range(12)]
    assert read_climate(save("\n".join(["date,temperature_c", *two_years]))) == expected


@pytest.mark.parametrize("columns", [["date"], ["month", "day", "hour"], []])
def test_an_hourly_leap_year_loses_29_february(save, columns):
    def year(number):
        moments = pd.date_range(f"{number}-01-01", f"{number}-12-31 23:00", freq="h")
        parts = {"date": moments, "month": moments.month, "day": moments.day}
        temperature = moments.month + moments.day / 4 + moments.hour / 8
        return pd.DataFrame(parts | {"hour": moments.hour + 1, "temperature_c": temperature})

    text = year(2024)[[*columns, "temperature_c"]].to_csv(index=False)
    assert read_climate(save(text)) == tuple(year(2023).temperature_c)


YEAR = pd.date_range("2021-01-01", periods=8760, freq="h")
AIR = (11 - 8 * np.cos(np.arange(8760) * 2 * np.pi / 8760) + YEAR.hour / 8).to_numpy().round(2)
WEATHER = {
    "epw": (
        "LOCATION,Here,-,XXX,made up,0,50.0,5.0,1.0,10\nCOMMENTS 1,\nDATA PERIODS,1,1,Data,Friday",
        lambda t, c, s: f"1999,{t.month},{t.day},{t.hour + 1},60,?9?9E0,{c},-3.0,80,101325",
        "",
    ),
    "pvgis": (
        "Latitude (decimal degrees): 50.0\nmonth,year\n1,2014\n2,2009\ntime(UTC),T2m,RH,G(h)",
        lambda t, c, s: f"{2005 + t.month}{t:%m%d:%H}10,{c},80.0,-0.0",
        "\nT2m: 2-m air temperature (degree Celsius)\nPVGIS (c) European Union, 2001-2024",
    ),
    "seconds": ("Time_s,Temperature_C", lambda t, c, s: f"{s},{c}", ""),
    "hours": ("Time (h),Temperature_C", lambda t, c, s: f"{s // 3600},{c}", ""),
    "no year": ("Time,Temperature_C", lambda t, c, s: f"{t:%b %d %H:%M},{c}", ""),
}


@pytest.mark.parametrize("kind", WEATHER)
def test_weather_files(save, kind):
    head, line, foot = WEATHER[kind]
    rows = map(line, YEAR, AIR, range(0, 8760 * 3600, 3600))
    assert read_climate(save("\n".join([head, *rows, foot]))) == tuple(AIR)


@pytest.mark.parametrize("mean_f", [35, 52, 85])
def test_fahrenheit_without_a_unit_is_hotter_than_any_climate(save, mean_f):
    months = mean_f - 12 * np.cos(np.arange(12) * np.pi / 6)
    path = save("temp\n" + "\n".join(map(str, months)))
    with pytest.raises(InputError, match="--column 'temp=temperature:F'"):
        read_climate(path)
    found = read_climate(path, ReadOptions(columns={"temp": "temperature:F"}))
    assert found == pytest.approx((months - 32) / 1.8)
