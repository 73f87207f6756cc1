"""A supply or a load, described as data. A rig file can change a description, or give a new one."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from bdbattery.core.files.settings import Section

_LONGEST_TEXT, _MOST_COMMANDS = 200, 64


def _one_line(text: str) -> str:
    if not (text.strip() and text.isascii() and text.isprintable() and len(text) <= _LONGEST_TEXT):
        raise ValueError(f"it must be one line of up to {_LONGEST_TEXT} ASCII characters, not {text[:60]!a}")
    return text


def _query(text: str) -> str:
    if "?" not in text:
        raise ValueError(f"it must be a query, with a question mark, not {text!r}")
    return text


def _command(text: str) -> str:
    if "?" in text:
        raise ValueError(f"it must be a command, whose reply nothing would read, not the query {text!r}")
    return text


_Text = Annotated[str, AfterValidator(_one_line)]
_Query = Annotated[_Text, AfterValidator(_query)]
_Command = Annotated[_Text, AfterValidator(_command)]
_Commands = Annotated[tuple[_Command, ...], Field(max_length=_MOST_COMMANDS)]


class Dialect(Section):
    """docs/hardware.md has the meaning of each key. `{channel}` stands for the rig's channel."""

    identity: _Text
    select: _Command | None = None
    modes: dict[_Command, _Command] = Field(default_factory=dict, max_length=_MOST_COMMANDS)
    setup: _Commands = ()
    try_setup: _Commands = ()
    four_wire: _Command | None = None
    two_wire: _Command | None = None
    current: _Command
    voltage: _Command | None = None
    on: _Command
    off: _Command
    state: _Query
    state_bit: Annotated[int, Field(ge=0, le=63, strict=True)] | None = None
    measure_voltage: _Query = "MEAS:VOLT?"
    measure_current: _Query = "MEAS:CURR?"
    error_queue: bool = True
    stray_line: bool = False
    release: _Command | None = None


BUILT_IN: dict[str, dict[str, dict[str, Any]]] = {
    "supply": {
        "rigol-dp800": {
            "identity": ",DP8",
            "select": ":INST:NSEL {channel}",
            "modes": {":TIMER": "OFF", ":DELAY": "OFF"},
            "four_wire": ":OUTP:SENS ON",
            "current": ":CURR",
            "voltage": ":VOLT",
            "on": ":OUTP ON",
            "off": ":OUTP OFF",
            "state": ":OUTP?",
            "measure_voltage": ":MEAS:VOLT?",
            "measure_current": ":MEAS:CURR?",
            "release": ":SYST:LOC",
        },
        "siglent-spd1000x": {
            "identity": ",SPD1",
            "setup": ["INST CH1"],
            "try_setup": ["TIMER CH1,OFF"],
            "four_wire": "MODE:SET 4W",
            "two_wire": "MODE:SET 2W",
            "current": "CURR",
            "voltage": "VOLT",
            "on": "OUTP CH1,ON",
            "off": "OUTP CH1,OFF",
            "state": "SYST:STAT?",
            "state_bit": 4,
        },
    },
    "load": {
        "rigol-dl3000": {
            "identity": ",DL3",
            "modes": {":SOUR:FUNC:MODE": "FIX"},
            "setup": [":FUNC CURR", ":CURR:RANG MAX"],
            "four_wire": ":SENS ON",
            "two_wire": ":SENS OFF",
            "current": ":CURR:LEV",
            "voltage": ":CURR:VON",
            "on": ":INP ON",
            "off": ":INP OFF",
            "state": ":INP?",
            "measure_voltage": ":MEAS:VOLT:DC?",
            "measure_current": ":MEAS:CURR:DC?",
            "stray_line": True,
        },
        "siglent-sdl1000x": {
            "identity": ",SDL1",
            "modes": {":SHOR": "OFF"},
            "setup": [":BATT:FUNC", ":BATT:VOLT:STAT ON"],
            "try_setup": [":BATT:MODE CURRENT", ":BATT:IRANG 30", ":BATT:CAP:STAT OFF", ":BATT:TIM:STAT OFF"],
            "four_wire": "SYST:SENS ON",
            "two_wire": "SYST:SENS OFF",
            "current": ":BATT:LEV",
            "voltage": ":BATT:VOLT",
            "on": ":INP ON",
            "off": ":INP OFF",
            "state": ":INP?",
            "error_queue": False,
        },
    },
}
