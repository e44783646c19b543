"""Real exports, and the layouts of other operators written out from their descriptions."""

import pytest

from streamd.config.history import FileOptions
from streamd.files import read_history
from tests.files.files import loads, read
from tests.support import shared

REAL = {
    "entsoe_ch.csv": (
        {},
        {"2020-03-29 00:00": 7051, "2020-03-29 01:00": 6958, "2020-10-25 00:00": 6957, "2020-10-25 01:00": 7112},
    ),
    "smard_de.csv": (
        {"timezone": "Europe/Berlin", "load_column": "Netzlast"},
        {"2025-02-28 23:00": 47888.28, "2025-03-30 01:00": 39289.17},
    ),
    "ercot.xlsx": (
        {"timezone": "America/Chicago", "load_column": "COAST", "stamp": "end"},
        {
            "2019-03-10 07:00": 9347.66,
            "2019-03-10 08:00": 9111.13,
            "2019-11-03 06:00": 9028.62,
            "2019-11-03 07:00": 8977.34,
        },
    ),
    "nyiso.csv": ({"where": "Name=CAPITL"}, {"2017-11-22 05:00": 1140.5, "2017-11-22 05:05": 1149.5}),
    "tepco.csv": ({"timezone": "Asia/Tokyo"}, {"2016-12-31 15:00": 2783, "2016-12-31 16:00": 2634}),
}


@pytest.mark.parametrize("name", REAL)
def test_real_export(name):
    options, expected = REAL[name]
    found = loads(read_history([shared(f"data/exports/{name}")], FileOptions(**options)))
    assert {time: found[time] for time in expected} == pytest.approx(expected, abs=0.005)


LAYOUTS = {
    "end stamps, year first": (
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n"
        "VIC1,2024/01/15 20:30:00,10,55.1,TRADE\nVIC1,2024/01/15 21:00:00,20,54.2,TRADE\n",
        {"timezone": "Australia/Brisbane", "stamp": "end"},
    ),
    "record types": (
        "C,NEMP.WORLD,DEMAND,AEMO,PUBLIC,2024/01/16,04:40:01,0000000408,DEMAND,0000000408\n"
        "I,DEMAND,ACTUAL,3,REGIONID,INTERVAL_DATETIME,OPERATIONAL_DEMAND,LASTCHANGED\n"
        'D,DEMAND,ACTUAL,3,VIC1,"2024/01/15 20:30:00",10,"2024/01/15 20:30:02"\n'
        'D,DEMAND,ACTUAL,3,VIC1,"2024/01/15 21:00:00",20,"2024/01/15 21:00:02"\nC,"END OF REPORT",5\n',
        {"timezone": "Australia/Brisbane", "stamp": "end"},
    ),
    "tabs, forecasts, a disclaimer": (
        "Périmètre\tNature\tDate\tHeures\tConsommation\tPrévision J-1\tFioul\n"
        "France\tDonnées\t2024-01-15\t11:00\t10\t11\t3\t\nFrance\tDonnées\t2024-01-15\t11:30\t20\t21\t4\t\n"
        "RTE ne pourra être tenu responsable de l'usage, ni des données.\n".encode("cp1252"),
        {"timezone": "Europe/Paris"},
    ),
    "UTC beside local, AM and PM": (
        "datetime_beginning_utc,datetime_beginning_ept,zone,load_area,mw,is_verified\n"
        "1/15/2024 10:00:00 AM,1/15/2024 5:00:00 AM,AE,AECO,10,True\n"
        "1/15/2024 10:30:00 AM,1/15/2024 5:30:00 AM,AE,AECO,20,True\n",
        {"timezone": "America/New_York"},
    ),
    "newest first": (
        "Datetime;Resolution code;Total Load;Most recent forecast\n"
        "2024-01-15T11:30:00+01:00;PT30M;20.0;1.5\n2024-01-15T11:00:00+01:00;PT30M;10.0;2.5\n",
        {},
    ),
    "start and end, twice": (
        "Start time UTC,End time UTC,Start time UTC+02:00,End time UTC+02:00,Electricity consumption in Finland\n"
        "2024-01-15 10:00:00,2024-01-15 10:30:00,2024-01-15 12:00:00,2024-01-15 12:30:00,10\n"
        "2024-01-15 10:30:00,2024-01-15 11:00:00,2024-01-15 12:30:00,2024-01-15 13:00:00,20\n",
        {},
    ),
    "a minus zero offset": (
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,LOAD_TYPE,OPR_DT,OPR_HR,TAC_AREA_NAME,POS,MW,GROUP\n"
        "2024-01-15T10:00:00-00:00,2024-01-15T10:30:00-00:00,0,2024-01-15,3,CA,3.8,10,1\n"
        "2024-01-15T10:30:00-00:00,2024-01-15T11:00:00-00:00,0,2024-01-15,3,CA,3.8,20,1\n",
        {},
    ),
    "a meter portal": (
        'Name,A Customer\nAddress,"1 Main St, Town"\nAccount Number,1234567890\nFrom,2024-01-15\n\n'
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES\n"
        "Electric usage,2024-01-15,02:00,02:29,10,kWh,$0.10,\nElectric usage,2024-01-15,02:30,02:59,20,kWh,$0.20,\n",
        {"timezone": "America/Los_Angeles"},
    ),
    "a range of clock times": (
        "Datum;Zeit;Last\n;;[MW]\n15.01.2024;11:00-11:30;10\n;11:30-12:00;20\nSumme;;30\n",
        {"timezone": "Europe/Berlin", "stamp": "end"},
    ),
    "a date in parts": ("Year,Month,Day,Hour,Minute,kW\n2024,1,15,10,0,10\n2024,1,15,10,30,20\n", {"timezone": "UTC"}),
    "HHMM": ("date,time,kW\n20240115,1000,10\n20240115,1030,20\n", {"timezone": "UTC"}),
    "named columns": (
        "a,b,c,d\n2024-01-15,10:00,1,10\n2024-01-15,10:30,2,20\n",
        {"timezone": "UTC", "time_column": "a+b", "load_column": "4"},
    ),
    "the end named in the header": (
        "UTC Time at End of Interval,last_price,MW\n1/15/2024 10:30,1,10\n1/15/2024 11:00,2,20\n",
        {},
    ),
    "no header": ("1705312800,10\n1705314600,20\n", {}),
    "spaces": ("time   load\n2024-01-15T10:00Z   10\n2024-01-15T10:30Z   20\n", {}),
    "two exports joined": ("time,load\n2024-01-15T10:00Z,10\ntime,load\n2024-01-15T10:30Z,20\n", {}),
    "a numbered index": (",time,load\n0,2024-01-15T10:00Z,10\n1,2024-01-15T10:30Z,20\n", {}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(tmp_path, name):
    content, options = LAYOUTS[name]
    assert loads(read(tmp_path, content, **options)) == {"2024-01-15 10:00": 10, "2024-01-15 10:30": 20}
