import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter

from scheduler.errors import BadInputError
from scheduler.plant.settings.logger import Logger
from scheduler.series.logs.log import Log, LogFile
from tests.peer_access import public_data
from tests.support import ROME, SITE, at, plant_file

HEADER = "LabVIEW Measurement\t\nSeparator\tTab\nDate\t2025/01/14\nTime\t08:00:00\n***End_of_Header***\n\n"


def segment(time, rows, names="X_Value\tT\tComment"):
    tags = f"Channels\t1\nDate\t2025/01/14\nTime\t{time}\nY_Unit_Label\t°F\nX0\t0\nDelta_X\t2\n"
    return f"{tags}***End_of_Header***\n{names}\n{rows}\n"


def unmapped_log(path):
    return LogFile(path, Logger(start="2025-01-14"), ROME)


def mapped_readings(path, logger):
    log = Log(path, plant_file(f"{SITE}[logger]\n{logger}").plant, [])
    return log.readings(log.names, *log.span())


@pytest.mark.peer
@pytest.mark.parametrize(
    ("name", "channel", "unit", "count", "first", "last", "start", "duration_s"),
    [
        ("short", "Response (Trigger)", "m/s^2", 10, 1.204792, 1.212775, "2013-02-19T09:51:40.727189", 9 / 25600),
        ("with_comments", "Temperatura (°C)", "°C", 9, 5.479238, 5.407475, "2020-08-07T09:47:02.101084", 9.723275),
        ("with_empty_fields", "Dev0/Ai0 1", None, 7, -0.011923, -0.020074, "2016-08-11T15:37:48.375", 0.006),
        (
            "long_single_header_multi_ch",
            "m_2",
            "m/s^2",
            16384,
            0.24444,
            0.263686,
            "2013-08-30T09:18:17.725441",
            16.0062,
        ),
    ],
)
def test_real_labview_text_logs(name, channel, unit, count, first, last, start, duration_s):
    found = unmapped_log(public_data(f"labview/{name}.lvm")).channel(channel)
    assert (found.unit, len(found.values), found.values[0], found.values[-1]) == (unit, count, first, last)
    assert found.time[0] == pytest.approx(at(start), abs=1e-5)
    assert np.ptp(found.time) == pytest.approx(duration_s, rel=1e-3)


@pytest.mark.peer
def test_empty_labview_channels_are_nan_and_do_not_shift_other_channels():
    file = unmapped_log(public_data("labview/with_empty_fields.lvm"))
    assert np.isnan(file.channel("Untitled 2").values).all()
    assert file.channel("Dev0/Ai2").values[0] == 7.254639


@pytest.mark.peer
def test_a_real_binary_log():
    path = public_data("labview/AdditionalProperties.tdms")
    file = unmapped_log(path)
    assert file.names == ["Freq (Hz)", "Uo (V AC)", "Ur (V AC)", "Re (Ohms)"]
    frequency = file.channel("Freq (Hz)")
    assert (len(frequency.values), frequency.unit, frequency.time[0]) == (321, "Hz", at("2025-01-14"))
    assert frequency.values.astype("<f8").tobytes() in path.read_bytes()


@pytest.mark.peer
def test_the_raw_tank_log_runs_past_midnight_and_is_converted():
    columns = '[logger.columns]\ntank_6_c = "Tank Temp #1(℃)"\ndraw_flow_kg_s = "Flow Rate (GPM)"'
    found = mapped_readings(public_data("tank/hpwh_RE2H50_UEF67_raw_10s.csv"), f'start = "2025-01-14"\n{columns}')
    assert list(found.time[[0, -1]]) == [at("2025-01-14T12:00:10"), at("2025-01-15T12:00")]
    assert set(np.diff(found.time)) == {10}
    assert found.values["tank_6_c"][0] == 52.03
    assert found.values["draw_flow_kg_s"][0] == pytest.approx(1.68 * 3.785411784 / 60)


def test_segments_follow_one_another_at_their_own_times(tmp_path):
    path = tmp_path / "a.lvm"
    text = HEADER + segment("08:00:00", "\t32\n\t50") + segment("08:01:00", "\t212\tboiling")
    path.write_text(text.replace("\n", " \n"), "cp1252")
    found = mapped_readings(path, 'columns = { mains_c = "T" }')
    assert list(found.time - at("2025-01-14T08:00")) == [0, 2, 60]
    assert found.values["mains_c"] == pytest.approx([0, 10, 100])


def test_binary_channels_at_two_rates_are_aligned(tmp_path):
    def wave(name, values, step_s):
        timing = {"wf_start_time": np.datetime64("2025-01-14T07:00"), "wf_increment": step_s}
        return ChannelObject("rig", name, np.array(values, dtype=float), timing)

    with TdmsWriter(tmp_path / "a.tdms") as writer:
        writer.write_segment([wave("fast", [1, 2, 3], 1.0), wave("slow", [60, 120], 2.0)])
    found = mapped_readings(
        tmp_path / "a.tdms", 'columns = { a_c = "fast", b_kg_s = { column = "slow", unit = "l/min" } }'
    )
    assert found.time[0] == at("2025-01-14T08:00")
    assert found.values["b_kg_s"] == pytest.approx([1, 1.5, 2])


def test_the_blank_and_only_when_settings(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("Time (min);flow;W\n0;;0\n1;0,5;0\n2;0,5;300\n")
    columns = 'columns = { a = "flow", b = { column = "flow", blank = 0 } }'
    found = mapped_readings(path, f'start = "2025-01-14"\nonly_when = {{ column = "W", below = 50 }}\n{columns}')
    np.testing.assert_equal(list(found.values.values()), [[np.nan, 0.5, np.nan], [0, 0.5, np.nan]])


@pytest.mark.parametrize(
    ("name", "text", "columns", "message"),
    [
        ("a.lvm", HEADER + segment("08:00:00", "\t1\n\tx1"), 'a = "T"', r'line 16: "x1" is not a number'),
        ("a.lvm", HEADER + segment("08:00:00", "\t1\n\t2"), 'a = "TT"', 'did you mean "T"'),
        ("a.lvm", HEADER + segment("08:00:00", "\t1\n\t2"), 'a_kg_s = "T"', "is in °F, but a_kg_s is in kg/s"),
        ("a.lvm", HEADER + segment("08:00:00", "5\t1\n3\t2"), 'a = "T"', "runs backward"),
        ("a.lvm", "1\t2", 'a = "T"', "not a LabVIEW measurement file"),
        ("a.tdms", "TDSm and no more", 'a = "T"', "damaged|no column"),
        ("a.csv", "time,T\n08:00,1\n08:01,2", 'a = "T"', "no date; set start"),
    ],
)
def test_a_bad_log_is_refused_with_its_cause(tmp_path, name, text, columns, message):
    (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(BadInputError, match=message):
        mapped_readings(tmp_path / name, f"columns = {{ {columns} }}")


@given(st.data())
def test_a_damaged_text_log_is_read_or_refused(tmp_path_factory, data):
    text = HEADER + segment("08:00:00", "0\t32\n2\t50") + segment("08:01:00", "0\t212")
    cut = data.draw(st.integers(0, len(text)))
    length = data.draw(st.integers(0, 30))
    path = tmp_path_factory.mktemp("log") / "a.lvm"
    path.write_text(text[:cut] + data.draw(st.text("\t\n,.:/09eX-", max_size=4)) + text[cut + length :], "utf-8")
    try:
        assert np.isfinite(mapped_readings(path, 'columns = { a = "T" }').time).all()
    except BadInputError as error:
        assert str(path) in str(error)
