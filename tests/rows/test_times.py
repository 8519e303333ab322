"""Times and numbers as people type them."""

import datetime as dt

import duckdb
import pytest

from river_sparse import SABOALinear
from river_sparse._rows.cells import read_code
from river_sparse._rows.spellings import read_feature

DAY = dt.datetime(2025, 2, 1)
TYPED = {
    dt.time(9, 30): ["9:30", "9:30:00", "9:30 AM", "09:30am", "9:30\u202fa.m."],
    dt.time(18, 40): ["6:40 PM", "6:40:00 pm"],
    dt.time(18): ["6pm", "6 PM"],
    dt.time(0): ["12:00 AM", "0:00", "24:00"],
    dt.time(12): ["12:00 PM"],
    DAY: [
        *["2025/02/01", "2025/2/1", "2025.02.01", "2025-2-1", "1 Feb 2025", "01-FEB-2025"],
        *["01FEB2025", "Feb 1, 2025", "February 1st, 2025", "Saturday, 1 February 2025"],
        *["02/2025", "2/2025", "02-2025", "2025/02", "Feb 2025", "Feb-2025", "2025-01-31 24:00"],
    ],
    dt.datetime(2025, 4, 1): ["2025Q2", "2025-Q2", "Q2 2025"],
    DAY.replace(hour=18): ["2025/02/01 18:00", "2025-02-01 6:00 PM", "Feb 1, 2025 at 6pm"],
    DAY.replace(hour=9, tzinfo=dt.UTC): ["Sat, 01 Feb 2025 09:00:00 GMT", "2025/2/1 10:00+01:00"],
    -3.0: ["−3", "–3", "−30e−1"],
}


@pytest.mark.parametrize("meaning", TYPED, ids=str)
def test_text_with_one_meaning_is_read(meaning):
    assert {text: read_feature(text, "c") for text in TYPED[meaning]} == dict.fromkeys(
        TYPED[meaning], meaning
    )


def test_what_only_looks_like_a_time_is_a_category():
    for text in "16:9", "25:10", "9:75", "13 PM", "1/1000", "13/2025", "9:00-10:00", "Q5 2025":
        assert read_feature(text, "c") == text


def test_a_declared_code_keeps_its_spelling():
    assert [read_code(text, "c") for text in ("9:30", "03/2025")] == ["9:30", "03/2025"]


def test_an_interval_from_duckdb_is_its_seconds():
    query = duckdb.sql("SELECT INTERVAL '1 month 2 days 1.5 seconds' AS c")
    cell = query.to_arrow_table()["c"][0].as_py()
    assert read_feature(cell, "c") == query.df().c[0].total_seconds()


@pytest.mark.parametrize("label", ["-", "25-", "<5", "1,234"])
def test_a_label_that_is_nearly_a_number_is_not_taken_for_a_class(label):
    with pytest.raises(ValueError, match="converters") as refusal:
        SABOALinear().learn_one({"a": 1}, label)
    assert "SABOAMulticlass" not in str(refusal.value)
