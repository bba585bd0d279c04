"""A table as people save it reads as a clean one does, or is refused with the cause."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from xsg._labels import tables
from xsg._labels.tables import read_table

from support import real_file

HEADER, ROWS = "date,tas,pr\n", "2001-01-13,-1.5,20\n2001-02-14,,1200.25\n2002-03-15,3,0\n"
CLEAN = HEADER + ROWS
DATES = ["2001-01-13", "2001-02-14", "2002-03-15"]
MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"


@pytest.fixture
def read(tmp_path):
    def read_text(text, saved_as="utf-8", **options):
        (tmp_path / "table.csv").write_bytes(text.encode(saved_as))
        return read_table(tmp_path / "table.csv", **options)

    return read_text


def assert_is_the_clean_table(data):
    assert_array_equal(data.time, pd.to_datetime(DATES))
    values = {name.lower(): data[name].values for name in data}
    np.testing.assert_equal(values, {"tas": [-1.5, np.nan, 3], "pr": [20, 1200.25, 0]})


SAVED = {
    "clean": CLEAN,
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and stars": CLEAN.replace(",,", ",***,").replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("-1.5", '"-1,5"').replace("1200.25", '"1200,25"'),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",,", ",NaN,").replace(",", "   ").replace("\n", "\n  "),
    "padded cells": CLEAN.replace(",", " , "),
    "byte-order mark": "\ufeff" + CLEAN,
    "Windows": CLEAN.replace("\n", "\r\n"),
    "capitals": CLEAN.upper(),
    "comments": "# 2020, 1, 2\n% date,a,b\n" + CLEAN.replace("\n2002", "\n# moved\n2002"),
    "header in a comment": "# " + CLEAN,
    "header in a comment, time last": "# Oslo\n# tas,pr,date\n\n-1.5,20,2001-01-13\n"
    ",1200.25,2001-02-14\n3,0,2002-03-15",
    "header in a comment, below a title": "Source: Oslo\n\n# " + CLEAN,
    "time by its contents": "pr,wann,tas\n20,20010113,-1.5\n1200.25,20010214,\n0,20020315,3",
    "title": "Oslo, Norway, 2001\n\n" + CLEAN,
    "title from a spreadsheet": "Oslo,,\nExported,2024-01-05,\nDate,today,\n,,\n" + CLEAN,
    "units": HEADER + "date,K,1\n" + ROWS,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "spare separators": HEADER + ROWS.replace("\n", ",,\n"),
    "header repeated": CLEAN.replace("\n2002", f"\n{HEADER}2002"),
    "newest first": HEADER + "\n".join(ROWS.split()[::-1]),
    "time last": "\n".join(",".join(row.split(",")[::-1]) for row in CLEAN.split()),
    "error in the first column": "tas,date,pr\n-1.5,2001-01-13,20\n#N/A,2001-02-14,1200.25\n"
    "3,2002-03-15,0",
    "time without a name": CLEAN.removeprefix("date"),
    "typographic minus": CLEAN.replace("-1.5", "−1.5"),
    **{mark: CLEAN.replace(",,", f",{mark},") for mark in ("***", "NA", "n/a", "-", "#DIV/0!")},
}


@pytest.mark.parametrize("how", SAVED)
def test_a_table_as_people_save_it(read, how):
    assert_is_the_clean_table(read(SAVED[how]))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (ROWS, {"names": ["date", "tas", "pr"]}),
        ("a,b,c\n" + ROWS, {"names": ["date", "tas", "pr"]}),
        ("1,2,3\n" + CLEAN + "Total,1,2\n", {"skiprows": 1, "skipfooter": 1}),
        ("time,x,y\n" + CLEAN, {"header": 1}),
        (CLEAN.replace(",", "!"), {"sep": "!"}),
        (CLEAN.replace("1200", '"1,200').replace(".25", '.25"'), {"thousands": ","}),
        (SAVED["decimal commas"].replace("1200", "1.200"), {"thousands": "."}),
        (SAVED["decimal commas"].replace("1200", "1\xa0200"), {"decimal": ",", "thousands": " "}),
        (CLEAN.replace(",,", ",-9.90,").replace(",3,", ",3 ,"), {"na_values": [-9.9]}),
        (CLEAN.replace(",,", ",M,"), {"na_values": "M"}),
        (CLEAN.replace("date", "when"), {"time": "WHEN"}),
        ("Tromsø\n" + CLEAN, {"saved_as": "cp1252", "encoding": "cp1252"}),
    ],
)
def test_options(read, text, options):
    assert_is_the_clean_table(read(text, **options))


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Date", "13/01/2001 02/03/2001", "2001-01-13 2001-03-02"),
        ("Date", "1/13/2001 2/3/2001", "2001-01-13 2001-02-03"),
        ("Datum", "01.02.2001 01.03.2001", "2001-02-01 2001-03-01"),
        ("Date", "01/01/2001 01/01/2002", "2001-01-01 2002-01-01"),
        ("Date", "3-Feb-2001 4-Mar-2001", "2001-02-03 2001-03-04"),
        ("month", "2000-01 2000-02", "2000-01-01 2000-02-01"),
        ("date", "12/2000 01/2001", "2000-12-01 2001-01-01"),
        ("date", "200012 200101", "2000-12-01 2001-01-01"),
        ("date", "20001231 20010101", "2000-12-31 2001-01-01"),
        ("time", "2001-01-01T00:00+01:00 2001-07-01T00:00+02:00", "2001-01-01 2001-07-01"),
        ("time", "2001-01-01T03:00+01:00 2001-01-01T04:00Z", "2001-01-01T02 2001-01-01T04"),
        ("time", "2001-01-01T00:00+01:00 2001-01-01T04:00+01:00", "2001-01-01 2001-01-01T04"),
        ("date,hour,minute", "2001-01-01,6,0 2001-01-01,6,5", "2001-01-01T06 2001-01-01T06:05"),
        ("date,time", "2001-01-01,06:30 2001-01-01,24:00", "2001-01-01T06:30 2001-01-02"),
        ("Day,MO,Year", "29,2,2000 1,12,2000", "2000-02-29 2000-12-01"),
        ("YYYY,MM,DD,hour", "1659,1,2,6 1659,1,2,18", "1659-01-02T06 1659-01-02T18"),
        ("year,month", "2000,March 2000,Sept.", "2000-03-01 2000-09-01"),
        ("season,year", "DJF,2000 NDJ,2000", "2000-01-01 2000-12-01"),
        ("year,season", "2000,DJF 2000,MAM 2000,JJA 2000,SON", "1999-12 2000-03 2000-06 2000-09"),
        ("year,doy", "2000,60 2000,366", "2000-02-29 2000-12-31"),
    ],
)
def test_dates(read, header, cells, expected):
    rows = [f"{cell},{value}" for value, cell in enumerate(cells.split())]
    data = read("\n".join([f"{header},x", *rows]))
    assert_array_equal(data.time, np.array(expected.split(), "datetime64[s]"))
    assert (list(data), data.x.values.tolist()) == (["x"], list(range(len(rows))))


@pytest.mark.parametrize(
    ("text", "years", "names"),
    [
        ("Year,mm\n1990,3\n1991,4", [1990, 1991], ["mm"]),
        ("year,doy\n1990,130\n1991,124", [1990, 1991], ["doy"]),
        ("year,1001,1002\n1990.0,3,4\n1991.0,5,6", [1990, 1991], ["1001", "1002"]),
        ("time;x\n1850,5;3\n1851,5;4", [1850.5, 1851.5], ["x"]),
        ("p,jaar\n1010,1990\n1020,1991\n1001,1992", [1990, 1991, 1992], ["p"]),
        ("winter,x\n1999/00,3\n2000/01,4", [2000, 2001], ["x"]),
        ("year,x,x,\n1990,1,2,3\n1991,1,2,3", [1990, 1991], ["x", "x_3", "column_4"]),
    ],
)
def test_years(read, text, years, names):
    data = read(text)
    assert (data.time.values.tolist(), data.time.units, list(data)) == (years, "years", names)
    assert data.time.dtype == np.array(years).dtype


def test_the_clock_of_twelve_hours(read):
    data = read("Date,x\n1/13/2020 12:30 AM,1\n1/13/2020 1:00 PM,2")
    assert_array_equal(data.time, pd.to_datetime(["2020-01-13 00:30", "2020-01-13 13:00"]))


@pytest.mark.parametrize(
    ("cells", "last"),
    [
        ("Jan-98,1\nFeb-98,2", "1998-02-01"),
        ("1/13/98,1\n2/3/98,2", "1998-02-03"),
        ("13.01.98 06:00,1\n03.02.98 07:00,2", "1998-02-03 07:00"),
        ("1/2/1998 1:00 AM,1\n1/2/1998 1:00 PM,2", "1998-02-01 13:00"),
    ],
)
def test_the_format_that_an_error_suggests_reads_the_dates(read, cells, last):
    with pytest.raises(ValueError, match="date_format=") as error:
        read(f"Month,x\n{cells}")
    form = re.search("date_format='(.*?)'", str(error.value))[1]
    assert read(f"Month,x\n{cells}", date_format=form).time[-1] == pd.Timestamp(last)


def test_years_of_two_digits_do_not_move_into_the_future(read):
    with pytest.raises(ValueError, match=r"Line 2 .* in 2068\. Save the years with four digits"):
        read("date,x\n13/01/68,1\n13/01/69,2", date_format="%d/%m/%y")


def test_a_series_that_passes_a_thousand(read):
    text = "year;x\n2000;987\n2001;1.234"
    assert read(text, thousands=".").x.values.tolist() == [987, 1234]
    assert read(text, decimal=".").x.values.tolist() == [987, 1.234]
    assert read("year;x\n2000;999\n2001;1,234\n2002;2").x.values.tolist() == [999, 1.234, 2]


def test_a_copied_row_counts_once(read):
    with pytest.warns(UserWarning, match="copies of earlier ones count once: 3 of them"):
        assert_is_the_clean_table(read(CLEAN + ROWS))


def test_ages_and_units(read):
    data = read("Age (ka BP),T (degC),T (Oslo)\n2,1,0\n1,2,0\n", time="age (ka bp)")
    assert [data[name].attrs.get("units") for name in ("time", *data)] == ["ka BP", "degC", None]
    assert read(HEADER + ",[K],mm\n" + ROWS).tas.units == "K"
    assert read("yyyy mm t rain\n degC mm\n1853 1 8.4 62\n1853 2 3.2 29").t.units == "degC"


def test_first_rows_without_values_are_rows(read):
    rows = [f"A,{2000 + row},{row if row > 4 else ''}" for row in range(12)]
    assert_array_equal(read("\n".join(["site,year,x", *rows])).x, [*[np.nan] * 5, *range(5, 12)])


def test_months_across_the_columns(read):
    text = f"Year,{MONTHS},Annual\n2001,{','.join(map(str, range(12)))},5.5\n2000,1,***\n"
    with pytest.warns(UserWarning, match=r"without the columns \['Annual'\]"):
        data = read(text)
    assert_array_equal(data.time, pd.date_range("2000", periods=24, freq="MS"))
    assert_array_equal(data.monthly, [1, *[np.nan] * 11, *range(12)])
    assert_array_equal(read(text, time="year").Annual, [np.nan, 5.5])
    months = ",".join(map(str, range(12)))
    data = read(f"id,year,{MONTHS}\na,2000,{months}\nb,2001,{months}", station="id")
    assert_array_equal(data.monthly.sel(station="b"), [*[np.nan] * 12, *range(12)])


def test_a_long_table_becomes_stations_by_time(read):
    rows = "NA,2001,60,1\n007,2001,50,2\nNA,2000,60,3\n7,2000,40,4\nna,2002,60,5"
    data = read(f"ID,year,lat,x\n{rows}", station="id")
    coords = {"station": ["007", "7", "NA"], "time": [2000, 2001, 2002]}
    expected = xr.DataArray([[np.nan, 2, np.nan], [4, np.nan, np.nan], [3, 1, 5]], coords)
    xr.testing.assert_equal(data.x, expected.assign_coords(lat=("station", [50, 40, 60])))
    assert read("id,year,x\na,2000,1\nA,2000,2", station="id").sizes["station"] == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("-1.5", "<0.05"), "'tas' stays text, since line 2 has '<0.05'"),
        (SAVED["decimal commas"].replace("1200,25", "1.200"), "'pr' stays text.* thousands="),
        ("site,year,x\nA,2000,1\nA,2001,2\nB,2002,3", "2 stations in 'site' are joined"),
        ("well,year,x\nA,2000,1\n#2,2001,2\nA,2002,3", "Line 3 looks like data"),
        ('year,x,note\n2000,1,"\n2001,2,"a"\n2002,3,b\n2003,4,c', "runs on from line 2"),
    ],
)
def test_what_is_no_number_is_named(read, text, message):
    with pytest.warns(UserWarning, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,x\n03/04/2020,1\n03/05/2020,2", "ambiguous. Pass date_format='%d/%m/%Y'"),
        ("date,x\n13/04/2020,1\n04/13/2020,2", "Line 3 has '04/13/2020' in 'date'"),
        ("date,x\n03/04/20,1\n13/05/20,2", "Line 2 .* date_format="),
        ("date,x\nJan 5,1\nJan 6,2", "Line 2 has 'Jan 5'"),
        ("date,x\n43831,1\n43832,2", "serial numbers"),
        ("time,x\n2000.01,1\n2000.02,2\n2000.1,3", "date_format='%Y.%m'"),
        ("year,month,day,x\n2001,2,28,1\n2001,2,29,1\n2001,3,1,1", "Line 3 has '29' in 'day'"),
        ("year,month,x\n99,12,1\n00,1,2", "without its century"),
        ("year\tx\n2000\t1,234\n2001\t5", "'1,234' is ambiguous"),
        ("year;x\n2000;1.234\n2001;987", r"'1.234' is ambiguous.* thousands='\.'"),
        ("year;x\n2000;1,234\n2001;987", "'1,234' is ambiguous"),
        ("year;x;y\n2000;1,234;3.5\n2001;1,456;3.6", "'1,234' is ambiguous"),
        ("year,x\n2000*,NA\n2001,2\n2002,3\n2003,4", r"Line 2 has '2000\*'"),
        ("Well ID,year,x\na,2000,1\nb,2001,9\na,2002,1", "overlap. Pass station='Well ID'"),
        ("year,x\n2000,1\n2001,1,5\n2002,2\n2003,2", "Line 3 has 3 cells"),
        ("year x y\n2000 1 2\n2001 5\n2002 2 3\n2003 2 3", "Line 3 has 2 cells"),
        ("year,x\n2000,1\n,2\n2002,3", "Line 3 has '' in 'year'"),
        (CLEAN + "Total,1,2", "Line 5 has 'Total' .* skipfooter=1"),
        ("year,site,x\n2000,a,1\n2000,b,2\n2001,a,3", "Lines 2 and 3 .* station='site'"),
        ("id,jaar\n1001,1990\n1002,1991", "Several of the columns"),
        ("flow,x\n1200,1\n1300,2\n1250,3", "None of the columns"),
        (CLEAN.replace(",20\n", ',"20\n'), "quotation mark that is not closed"),
        (ROWS, "No header names the 3 columns"),
        (HEADER, "no rows"),
        ("# nothing\n", "is empty"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_wrong_options_are_refused(read):
    with pytest.raises(ValueError, match=r"station='site' is no column.*'tas'"):
        read(CLEAN, station="site")
    with pytest.raises(ValueError, match="encoding='utf-16'"):
        read(CLEAN, saved_as="utf-16")
    for options in ({"time": "date", "station": "date"}, {"time": ["date", "date"]}):
        with pytest.raises(ValueError, match="each column only once"):
            read(CLEAN, **options)
    with pytest.raises(ValueError, match="the marks must differ"):
        read(CLEAN, decimal=".", thousands=".")
    with pytest.raises(ValueError, match="cannot be split"):
        read(CLEAN, sep="((")
    with pytest.raises(TypeError, match="takes no index_col"):
        read(CLEAN, index_col=0)


def test_the_limits_of_size(read, tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(tables.MOST_BYTES + 1)
    with pytest.raises(ValueError, match="a table may have 250"):
        read_table(tmp_path / "huge.csv")
    rows = "\n".join(f"s{row},{1000 + row / 16},1" for row in range(16_000))
    with pytest.raises(ValueError, match="16,000 stations by 16,000 different times"):
        read(f"id,year,x\n{rows}", station="id")


@pytest.mark.filterwarnings("ignore:The twelve months")
@pytest.mark.parametrize(
    ("file", "name", "skipped", "columns", "first"),
    [
        ("gmst_igcc_annual_1850-2025.csv", "GMST", 1, 1, "1850.5"),
        ("erf_igcc_aggregates_1750-2025.csv", "anthro", 1, 16, "1750.5"),
        ("hadcrut51_annual.csv", "Anomaly (deg C)", 1, 1, "1850"),
        ("ch4_mm_gl.csv", "average", 2, 3, "1983-07-01"),
        ("co2_weekly_mlo.csv", "average", 48, 4, "1974-05-19"),
        ("gistemp_monthly_to2025.csv", "monthly", 2, range(1, 13), "1880-01-01"),
        ("N_seaice_extent_daily_v4.0.csv", "Extent", 2, 3, "1978-10-26"),
    ],
)
def test_the_headline_records(file, name, skipped, columns, first):
    data = read_table(real_file(file))
    expected = np.genfromtxt(real_file(file), delimiter=",", skip_header=skipped, usecols=columns)
    assert_allclose(data[name], expected.ravel(), rtol=1e-12)
    assert str(data.time.values[0]).startswith(first)
