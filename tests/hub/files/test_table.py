from datetime import UTC, datetime

import pytest

from thermal_flex_hub.errors import InputFileError
from thermal_flex_hub.files import MAX_FILE_BYTES, ReadOptions, read_table

PLAIN = "name,on_minutes\ncafé,13.9\nb,1250\n"
MOMENT = datetime(2026, 1, 31, 14, 5, 9, tzinfo=UTC).timestamp()


@pytest.fixture
def read(tmp_path):
    def read(content, required=("name", "on_minutes"), **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, required, ReadOptions(**options))

    return read


@pytest.fixture
def times(read):
    def times(*texts, **options):
        return read("at;x\n" + "\n".join(texts), ["at"], **options).times("at")

    return times


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        "sep=;\nname;on_minutes\ncafé;13,9\nb;1.250\n",
        'name,on_minutes\ncafé,"13,9"\nb,1 250\n',
        'name,on_minutes\ncafé,13.9\nb,"1,250"\n',
        "My fleet, 2026\n\n Name , On Minutes ,\n\ncafé, 13.9 ,\n,,\nb,1.25E3",
        "onMinutes,extra,NAME\n13.9,x,café\nonMinutes,extra,NAME\n1250,y,b\n",
    ],
)
def test_every_spelling_reads_the_same(read, content):
    table = read(content)
    assert (table.texts("name"), table.numbers("on_minutes")) == (["café", "b"], [13.9, 1250])


def test_a_named_code_page_is_used(read):
    content = "name,on_minutes\nlodówka ż,1\n".encode("cp1250")
    assert read(content, encoding="cp1250").texts("name") == ["lodówka ż"]


@pytest.mark.parametrize(("number", "thousands"), [("1,250", "point"), ("1.250", "comma")])
def test_an_ambiguous_number_is_asked_about(read, number, thousands):
    content = f"name;on_minutes\n\na;{number}\n"
    with pytest.raises(InputFileError, match=f"line 3: on_minutes '{number}'.*--decimal"):
        read(content).numbers("on_minutes")
    assert read(content, decimal=thousands).numbers("on_minutes") == [1250]


def test_a_point_in_plain_csv_is_a_decimal_point(read):
    assert read("name,on_minutes\na,1.250\n").numbers("on_minutes") == [1.25]


@pytest.mark.parametrize(
    "text",
    [
        "2026-01-31T14:05:09.000Z",
        "2026-01-31 15:05:09+01:00",
        "2026-01-31 14:05:09 UTC",
        "2026/01/31 14:05:09",
        "31.01.2026 14:05:09",
        "31/01/2026, 14:05:09",
        "1/31/26 2:05:09 PM",
        "31-Jan-2026 09:05:09 -0500",
        "Sat, January 31st, 2026 2:05:09 pm",
        "46053,58691",
        f"{MOMENT:.0f}",
        f"{MOMENT * 1000:.0f}",
    ],
)
def test_every_spelling_of_a_time_reads_the_same(times, text):
    assert times(text) == pytest.approx([MOMENT], abs=0.5)


def test_day_and_month_are_settled_by_another_row_or_by_the_user(times):
    first = datetime(2026, 2, 1, tzinfo=UTC).timestamp()
    assert times("01/02/2026 00:00", "13/02/2026 00:00")[0] == first
    assert times("01/02/2026 12:00 AM", date_order="dmy") == [first]
    with pytest.raises(InputFileError, match=r"line 2.*01/02/2026.*--date-order dmy for 2026-02"):
        times("01/02/2026 00:00")
    with pytest.raises(InputFileError, match=r"line 3.*another order"):
        times("13/02/2026 00:00", "02/14/2026 00:00")


def test_times_without_a_zone_take_the_given_one(times):
    assert times("2026-01-31 15:05:09", timezone="Europe/Paris") == [MOMENT]
    with pytest.raises(InputFileError, match="--timezone Mars"):
        times("2026-01-31 15:05:09", timezone="Mars")


@pytest.mark.parametrize(
    "text", ["soon", "31/02/2026 10:00", "31.01.2026 25:00", "0001-01-01", "7"]
)
def test_a_bad_time_is_named(times, text):
    with pytest.raises(InputFileError, match=f"line 3: at '{text}'"):
        times("2026-01-31T14:05:09Z", text)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("name,on_minutes\n", "no rows"),
        ("a,1\nb,2\n", "no header"),
        ("title\nname,off_minutes\na,1\n", "line 2: the header lacks on_minutes"),
        ("name,on_minutes,Name\na,1,b\n", "two name columns"),
        ("name,on_minutes\na,13,9\n", "line 2: 'a,13,9' has 3 values"),
        ('name,on_minutes\n"a,1\nb,2\nc,3\nd,4\n', "line 2: .*closing quote"),
        ("name,on_minutes\na,1\nb,NaN\n", "line 3: on_minutes 'NaN' is not a number"),
        ("name,on_minutes\na,1e999\n", "is not a number"),
        (b"PK\x03\x04...", "Save it as CSV"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(read, content, message):
    with pytest.raises(InputFileError, match=message):
        read(content).numbers("on_minutes")


def test_a_missing_or_oversized_file_is_refused(tmp_path):
    path = tmp_path / "big.csv"
    with pytest.raises(InputFileError, match="No such file"):
        read_table(path, ["name"])
    with path.open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputFileError, match="limit of 200 MB"):
        read_table(path, ["name"])
