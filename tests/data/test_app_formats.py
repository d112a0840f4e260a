"""The exports of apps and pump makers, as they come and as a spreadsheet or pandas saves them again."""

import csv
import io
import json
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import pgms
from pgms_data.data import parts_of
from pgms_data.readers.formats import apple_health
from pgms_device.glucose import HI, LO
from support import one_recording, shared

START = datetime(2025, 4, 19, 8)
READINGS = [(START + timedelta(minutes=5 * step), 90 + 9 * step) for step in range(8)]
STICK = START + timedelta(minutes=12), 180


def lines(header, row, values=READINGS):
    return "\n".join([header, *(row(at, value) for at, value in values)]).lstrip("\n") + "\n"


def epoch_s(at):
    return int((at - datetime(1970, 1, 1)).total_seconds())


def apple_record(at, value, source="Some CGM", inside=""):
    unit = "mmol&lt;180.1558800000541>/L"
    tag = f'<Record type="HKQuantityTypeIdentifierBloodGlucose" sourceName="{source}" unit="{unit}" '
    return (
        tag
        + f'startDate="{at} +0200" value="{value / 18.01559:.4f}"'
        + (f">\n{inside}\n</Record>" if inside else "/>")
    )


GLOOKO_TITLE = "Name:Jane Roe,Datumsbereich:19.04.2025 - 19.04.2025\n"
TANDEM = "DeviceType,SerialNumber,Description,EventDateTime,"
WITH_STICK = [(*each, "sensor") for each in READINGS] + [(*STICK, "stick")]
TEXTS = {
    "Glooko": GLOOKO_TITLE
    + lines(
        "Zeitstempel,CGM-Glukosewert (mmol/l),Seriennummer",
        lambda t, v: f'{t:%d.%m.%Y %H:%M},"{v // 18},{v % 18 // 9 * 5}",S1',
    ),
    "Tandem": "Patient Name, Jane Roe\n\n"
    + lines(TANDEM + "Readings (CGM / BGM)", lambda t, v: f"pump,7,EGV,{t:%Y-%m-%dT%H:%M:%S},{v},")
    + "\nType,EventID,EventDateTime,IOB\nIOB,81,2025-04-19T08:00:00,1.5\n\n"
    + lines(TANDEM + "BG (mg/dL),Note", lambda t, v: f"pump,7,BG,{t:%Y-%m-%dT%H:%M:%S},{v},", [STICK]),
    "Juggluco": lines(
        "Sensorid\tnr\tUnixTime\tYYYY-mm-dd-HH:MM:SS\tTZ\tMin\tmmol/L\tRate\tChangeLabel",
        lambda t, v: (
            f"0M00X\t1\t{epoch_s(t) - 19800}\t{t:%Y-%m-%d-%H:%M:%S}\t5.5\t70\t{v / 18}\t+0.1\tSTABLE"
        ),
    ),
    "Eversense": lines(
        "EventDateStr,EventTimeStr,Value,UnitMeasureVal,SensorID",
        lambda t, v: f"{t:%d-%B-%Y},{t:%I:%M %p},{v / 18},mmol/L,7",
    ),
    "Nightscout, no header": lines(
        "", lambda t, v: f'"{t:%Y-%m-%dT%H:%M:%S}.000Z"\t{epoch_s(t)}000\t{v}\t"Flat"\t"phone"'
    ),
    "Nightscout": lines("_id,type,date,sgv,mbg,isValid", lambda t, v: f"a,sgv,{epoch_s(t)}000,{v},,")
    + f"b,mbg,{epoch_s(STICK[0])}000,,180,\nc,mbg,{epoch_s(START)}000,,50,false\n",
    "Tidepool": lines(
        "type,time,value,timezoneOffset",
        lambda t, v: f"cbg,{t + timedelta(hours=4):%Y-%m-%dT%H:%M:%SZ},{v / 18},-240",
    )
    + "smbg,2025-04-19T12:12:00Z,10,-240\nbasal,2025-04-19T12:12:00Z,,-240\n",
    "glucometerutils": lines("", lambda t, v: f'"{t}","{v}.00","","CGM","(Sensor)"')
    + f'"{STICK[0]}","180.00","","blood sample","(Blood)"\n"{START}","27.00","","blood sample","(Ketone)"\n',
    "table, with kinds and units": "Timestamp,Type,Result,Unit\n"
    + "".join(f"{t},{'Meter' if kind == 'stick' else 'CGM'},{v / 18},mmol/L\n" for t, v, kind in WITH_STICK),
    "table, by headings": "Date,Time,Interstitial glucose (mg/dL),Capillary glucose (mg/dL)\n"
    + "".join(f"{t:%d} avr. 2025,{t:%H:%M},{',' * (kind == 'stick')}{v}\n" for t, v, kind in WITH_STICK),
}
HAS_STICK = (
    "Tandem",
    "Nightscout",
    "Tidepool",
    "glucometerutils",
    "table, with kinds and units",
    "table, by headings",
)


def check(path, has_stick):
    recording = one_recording(path)
    assert recording.clock.text(int(recording.sensor.time_s[0])).startswith("2025-04-19T08:00:00")
    assert recording.sensor.mgdl.tolist() == pytest.approx([value for _, value in READINGS], abs=0.2)
    assert recording.sticks.mgdl.tolist() == pytest.approx([180] * has_stick, abs=0.2)
    assert recording.reading_of_stick.tolist() == [2] * has_stick
    assert "Jane" not in pgms.convert(path)
    return recording


@pytest.mark.parametrize("name", TEXTS)
def test_each_format_is_read_by_its_content(tmp_path, name):
    (tmp_path / "export").write_text(TEXTS[name])
    check(tmp_path / "export", name in HAS_STICK)
    assert pgms.read(tmp_path / "export")._formats == [name.partition(",")[0]]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("name", [each for each in TEXTS if each != "Tandem"])
def test_each_format_as_pandas_saves_it_again(tmp_path, name, suffix):
    text = TEXTS[name].removeprefix(GLOOKO_TITLE)
    has_header = name not in ("Nightscout, no header", "glucometerutils")
    frame = pd.read_csv(
        io.StringIO(text), sep="\t" if "\t" in text else ",", header=0 if has_header else None
    )
    (frame.to_csv if suffix == ".csv" else frame.to_excel)(tmp_path / f"saved{suffix}")
    check(tmp_path / f"saved{suffix}", name in HAS_STICK)


def test_a_faulty_first_row_is_no_title_and_an_added_column_changes_nothing():
    data = pgms.read(io.StringIO(TEXTS["Nightscout, no header"].replace('90\t"Flat"', 'x\t"?"')))
    assert "line 1: sensor 'x' is not a number" in data.notes[0]
    header, *rows = TEXTS["Glooko"].splitlines()[1:]
    check(pgms.read(io.StringIO(GLOOKO_TITLE + "\n".join([header + ",Notiz", *rows]))), False)


def test_the_shared_cases():
    folder = shared("../cases/files")
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        rows = list(csv.DictReader(io.StringIO(pgms.convert(folder / name))))
        readings = [row["sensor"] for row in rows if row["sensor"]]
        numbers = [float(each) for each in readings if each not in ("LO", "HI")]
        found = {
            "sensor": len(readings),
            "reference": sum(bool(row["reference"]) for row in rows),
            "first_time": rows[0]["time"][:19],
            "sensor_mean": round(np.mean(numbers), 1) if numbers else None,
            "LO": readings.count("LO"),
        }
        assert found == {key: expected.get(key, 0) for key in found}, name
        assert sum(bool(row.get("carbs") or row.get("calories")) for row in rows) <= expected.get(
            "meals_at_most", 2
        )


def test_glookos_files_are_one_series_and_a_calculators_copy_does_not_calibrate(tmp_path):
    title = "Nom:Jane Roe,Période:2025-04-03 - 2025-04-03\n"
    header = "Horodatage,Valeur (mg/dl),Numéro"
    files = {
        "cgm_data_1.csv": header + "\n04/04/2025 00:05,1,S\n04/04/2025 00:00,140,S\n03/04/2025 23:55,135,S",
        "cgm_data_2.csv": header
        + "\n03/04/2025 23:55,135,S\n03/04/2025 23:50,130,S\n03/04/2025 23:45,2001,S",
        "bg_data_1.csv": header + ",S\n03/04/2025 23:57,130,M,P\n03/04/2025 23:52,155,M,P",
        "Insulin data/bolus_data_1.csv": "a,b,c (mg/dl),d,e,f,g,h,i\n03/04/2025 23:57,Normal,130,30,10,3,,,P",
    }
    with zipfile.ZipFile(tmp_path / "export_Jane Roe.zip", "w") as archive:
        for name, text in files.items():
            archive.writestr(name, title + text)
    data = pgms.read(tmp_path / "export_Jane Roe.zip")
    recording = one_recording(data)
    assert recording.sensor.mgdl.tolist() == [HI, 130, 135, 140, LO] and recording.sticks.mgdl.tolist() == [
        155
    ]
    assert [amounts for _, amounts in recording.diary] == [{"bolus": 3, "carbs": 30}]
    assert "bolus calculator" in data.notes[0] and "Jane" not in pgms.convert(data)


def test_a_diasend_workbook(tmp_path):
    sheets = {
        "Name and glucose": [["Name", "Jane Roe"], ["Time", "mmol/L"], ["19/04/2025 08:12", 10, "m"]],
        "CGM": [
            ["Name", "Jane Roe"],
            ["Time", "mmol/L"],
            *([f"{t:%d/%m/%Y %H:%M}", v / 18] for t, v in READINGS),
        ],
        "Insulin use and carbs": [["Time", "Bolus Volume (U)", "Carbs(g)"], ["19/04/2025 08:13", 4, 45]],
        "Other": [["Quando", "Glicemia (mg/dL)"], ["ieri", 100]],
    }
    with pd.ExcelWriter(tmp_path / "Jane Roe.xlsx") as workbook:
        for name, rows in sheets.items():
            pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(
                workbook, sheet_name=name, header=False, index=False
            )
    assert check(tmp_path / "Jane Roe.xlsx", True).diary.values.tolist() == [[4, 45]]
    assert "the sheet 'Other' seems to hold glucose" in pgms.read(tmp_path / "Jane Roe.xlsx").notes[0]


@pytest.mark.parametrize(
    "headings",
    ["Datum,Zeit,Tags,Blutzuckermessung (mmol/L)", "Date,Time,Tags,Blood Sugar Measurement (mmol/L)"],
)
def test_mysugr_counts_a_dose_once_and_never_takes_ketones(tmp_path, headings):
    rows = [headings + "".join(f",column {n}" for n in range(5, 26))]
    rows += [
        '"19 Okt. 2025",08:00:00,,"5,5",6,,,4,2,,,50' + "," * 11 + '"1,5",,',
        '"19 Okt. 2025",08:10:00,,"7,5",,12,,3,1',
    ]
    (tmp_path / "diary.csv").write_text("\n".join(rows))
    [diary] = parts_of(tmp_path / "diary.csv")
    assert diary.sticks.mgdl.round().tolist() == [99, 135] and not len(diary.sensor)
    assert [amounts for _, amounts in diary.diary] == [{"bolus": 6, "carbs": 50}, {"basal": 12, "bolus": 4}]


@pytest.mark.parametrize("piece_characters", [700, 1 << 22])
def test_apple_health_in_its_zip_with_two_apps_on_one_sensor(tmp_path, monkeypatch, piece_characters):
    monkeypatch.setattr(apple_health, "_PIECE_CHARACTERS", piece_characters)
    carbs = '<Record type="HKQuantityTypeIdentifierDietaryCarbohydrates" unit="g" '
    carbs += f'startDate="{START} +0200" value="40"/>'
    records = [apple_record(*each) for each in READINGS]
    records += [
        apple_record(at + timedelta(seconds=9), value + 1, "Jane's app") for at, value in READINGS[:7]
    ]
    records += [apple_record(*STICK, inside='<MetadataEntry key="HKWasUserEntered" value="1"/>'), carbs]
    records += [
        apple_record(START + timedelta(minutes=6), 99, "A pump"),
        f"<Correlation>{carbs}</Correlation>",
    ]
    text = '<?xml version="1.0"?>\n<!DOCTYPE HealthData [<!ATTLIST broken]>\n<HealthData>\n' + "\n".join(
        records
    )
    with zipfile.ZipFile(tmp_path / "export.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("apple_health_export/export_cda.xml", '<?xml version="1.0"?><ClinicalDocument/>')
        archive.writestr("apple_health_export/exportar.xml", text + "</HealthData>")
        for number in range(1001):
            archive.writestr(f"apple_health_export/workout-routes/{number}.gpx", "")
    assert check(tmp_path / "export.zip", True).diary.values.tolist() == [[40]]
    (tmp_path / "cut.xml").write_text(text[:-200])
    assert "is cut short" in pgms.read(tmp_path / "cut.xml").notes[0]
