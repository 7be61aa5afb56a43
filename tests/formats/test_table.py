"""CSV as spreadsheets write it."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ionocorr.formats.table import format_numbers, read_table, write_table
from ionocorr.geodesy.timescales import gps_seconds
from tests.support.documents import document, opened, refusal

COLUMNS = {"gps_time": ("time",), "height_m": ("height",)}
PLAIN = "gps_time,height_m\n2020-10-29T12:00:00,1234.5\n2020-10-29T12:00:30,-0.25\n"


def read(source):
    table = read_table(source, COLUMNS)
    return (table.times("gps_time") - gps_seconds(2020, 10, 29, 12)).tolist(), table.numbers("height_m").tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "Höhe über Grund\r\n\r\nHeight (m);Note;TIME\r\n1.234,5;a;29.10.2020 12:00\r\n;;\r\n-0,25;;29.10.2020 12:00:30",
        'sep=,\n"time", "height"\n"10/29/2020 12:00:00 PM", "1,234.5"\n\n# a remark\n2020-10-29T12:00:12Z,-.25,,\n',
        "time\theight\n2020-10-29 12:00\t1 234,5\ntime\theight\n2020-10-29 12:00:30\t-2,5E-1\n",
    ],
    ids=["plain", "German", "American", "joined"],
)
def test_spellings_of_one_table(text, encoding, tmp_path):
    (tmp_path / "table.csv").write_bytes(text.encode(encoding))
    assert read(opened(tmp_path / "table.csv")) == ([0, 30], [1234.5, -0.25])


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (PLAIN.replace("2020-10-29T12:00:30", "01/02/2020 12:00"), 3, "day first or month first"),
        (PLAIN.replace("1234.5", '"1,234"'), 2, "decimal mark or a thousands mark"),
        (PLAIN.replace("1234.5", "1234,5"), 2, "3 cells"),
        (PLAIN.replace("-0.25", ""), 3, "no value"),
        (PLAIN.replace("-0.25", "inf"), 3, "outside"),
        (PLAIN.replace("-0.25", "1_0"), 3, "not a number"),
        (PLAIN.replace("height_m", "depth"), 1, "lacks height_m"),
        (PLAIN.replace("height_m", "height,Height"), 1, "twice"),
    ],
)
def test_what_is_ambiguous_or_faulty_is_refused_with_its_line(text, line, cause):
    found_line, found_cause = refusal(read, text)
    assert found_line == line
    assert cause in found_cause


@given(st.lists(st.floats(-1e7, 1e7), min_size=1, max_size=5), st.sampled_from([",.", ";,", "\t."]))
def test_written_numbers_read_back(values, marks):
    cells = format_numbers(np.array(values), 4, marks[1])
    text = write_table(["id", "height_m"], [["a", cell] for cell in cells], marks[0]).decode()
    assert read_table(document(text), {"height_m": ()}).numbers("height_m") == pytest.approx(values, abs=1e-4)


def test_a_formula_is_written_as_text_and_a_negative_number_as_a_number():
    text = write_table(["=A1"], [["@SUM(1)"], [" +x"], ["-1+2"], ["-1.5"], ["a,b"]]).decode()
    assert [row[0] for row in csv.reader(io.StringIO(text))] == ["'=A1", "'@SUM(1)", "' +x", "'-1+2", "-1.5", "a,b"]
