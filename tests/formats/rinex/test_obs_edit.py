from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.rinex.obs import read_observations
from ionocorr.formats.rinex.obs_edit import RinexEditor


def edited(records, values, extra_header="", comments=()):
    """The header and the records of a one-epoch file whose C1C values have been replaced."""
    header = f"{'     4.00           OBSERVATION DATA    G':60}RINEX VERSION / TYPE\n"
    header += f"{'G    2 C1C S1C':60}SYS / # / OBS TYPES\n{extra_header}{'':60}END OF HEADER\n"
    text = f"{header}> 2021 03 17 10 00  0.0000000  0{len(records):3d}\n" + "\n".join(records)
    document = Document(Path("x"), "x", text.encode())
    editor = RinexEditor(document, read_observations(document))
    editor.write("C1C", np.arange(len(records)), np.array(values))
    lines = editor.finish(comments).decode().split("\n")
    return lines[: -len(records) - 1], lines[-len(records) :]


@given(st.integers(-999_999_999_999, 9_999_999_999_999) | st.integers(-2000, 2000))
def test_values_are_written_as_fortran_would(thousandths):
    value = thousandths / 1000
    assert edited(["G01  20000000.12317        45.000"], [value])[1] == [f"G01{value:14.3f}17        45.000"]


def test_a_blanked_value_loses_its_flags_and_nothing_else():
    records = ["G01  20000000.12317        45.000", "G02  20000000.123", "G03  20000000.123"]
    assert edited(records, [np.nan] * 3)[1] == [f"G01{'':16}        45.000", f"G02{'':14}", f"G03{'':14}"]


def test_a_value_that_stops_short_of_its_columns_does_not_eat_the_next_line():
    records = ["G01  20000000.5", "G02  21000000.25", "G03  22000000.125"]
    assert edited(records, [1.0, 2.0, 3.0])[1] == [f"G0{n}{n:14.3f}" for n in (1, 2, 3)]


def test_scale_factors_are_kept():
    scale = f"{'G   10   1 C1C':60}SYS / SCALE FACTOR\n"
    assert edited(["G01 200000001.230"], [19_999_998.5], scale)[1] == ["G01 199999985.000"]


def test_comments_are_wrapped_and_go_before_the_true_end_of_the_header():
    header = edited(["G01  20000000.123"], [1.0], f"{'END OF HEADER':60}COMMENT\n", ["word\n" * 13])[0]
    assert [line[60:] for line in header[2:]] == ["COMMENT"] * 3 + ["END OF HEADER"]
    assert header[4].startswith("word ")


def test_a_value_too_wide_is_refused():
    with pytest.raises(InputError, match="too large"):
        edited(["G01  20000000.123"], [1e10])
