import pytest

from thermal_flex_hub.core.model import Protections
from thermal_flex_hub.errors import InputFileError
from thermal_flex_hub.simulator import FleetRow, read_fleet, tanks

HEADER = "count,on_minutes,off_minutes,power_w"
ROWS = [
    FleetRow(count=10, on_s=810.0, off_s=2400.0, power_w=73.0),
    FleetRow(count=20, on_s=600.0, off_s=3600.0, power_w=158.0),
]


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8"):
        (tmp_path / "fleet.csv").write_bytes(text.encode(encoding))
        return read_fleet(tmp_path / "fleet.csv")

    return read_text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"{HEADER}\n10,13.5,40,73\n20,10,60,158\n", "utf-8"),
        (
            f"My fleet\r\n{HEADER},name\r\n20,10,60,158,b\r\n\r\n10,13.5,40,73,a\r\n0,1,1,1,c",
            "utf-8-sig",
        ),
        ("Power W;Count;On minutes;Off minutes\n73;10;13,5;40\n158;20;10;60\n", "utf-16"),
    ],
)
def test_a_fleet_reads_the_same_however_it_was_saved(read, text, encoding):
    assert read(text, encoding) == ROWS


def test_tanks_and_settings(read):
    text = f"{HEADER},type,floor_c,max_pause_minutes\n5,,,3000,Tank,,\n7,10,60,90,fridge,,20\n"
    tank, fridge = read(text)
    assert tank == tanks(5)
    assert fridge.protections == Protections(max_pause_s=1200)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}\n1.5,10,60,90", "line 2: count '1.5' must be a whole number"),
        (f"{HEADER}\n1,0,60,90", "on_minutes '0' must be from 0.25"),
        (f"{HEADER}\n1,,60,90", "on_minutes '' is not a number"),
        (f"{HEADER}\n1,10,60,nan", "power_w 'nan' is not a number"),
        (f"{HEADER}\n0,10,60,90", "lists 0 appliances"),
        (f"{HEADER}\n150000,10,60,90\n150000,10,60,90", "takes 1 to 200,000"),
        (f"{HEADER},type\n1,10,60,90,oven", "must be fridge, freezer or tank"),
        (f"{HEADER},floor\n1,10,60,90,50", "Did you mean floor_c"),
        (f"{HEADER},control\n1,10,60,90,relay", "must be plug or thermostat"),
        (f"{HEADER},type,lowest_setpoint_c\n1,,,3000,tank,30", "must be from 40 to 60"),
    ],
)
def test_a_bad_fleet_is_refused_with_the_cause(read, text, message):
    with pytest.raises(InputFileError, match=message):
        read(text)
