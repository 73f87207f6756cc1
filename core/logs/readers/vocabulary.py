"""The names and units that cyclers and people give their columns."""

import re
import unicodedata

_THINGS = """battery batt bat akku cell pack module instance inst channel device serial vehicle car bms string
    rack slot node dut specimen"""
_LABELS = ("id", "", "name", "no", "nr", "num", "number", "index", "idx", "sn", "serial", "address")

# Each role's names, best first, in lower case and without punctuation or unit.
NAMES = {
    "time": """testtime totaltime cumulativetime progtime programtime programmdauer runtime elapsedtime
        timeelapsed elapsed test time relativetime reltime simtime times t seconds secs sec s minutes hours
        millis micros nanos milliseconds microseconds ms days uptime tick duration
        zeit temps tiempo tempo время 总时间 测试时间 时间 時間 시간""",
    "date": """unixtime timestamp datetime dateandtime datetimeisostring dpttime realtime absolutetime
        systemtime epoch unix utc ts lastchanged lastupdated createdat recordedat loggedat receivedat
        measuredat updatedat zeitstempel horodatage fechahora uhrzeit heure hora date datum fecha""",
    "step_time": "steptime tstep schrittdauer",
    "current": """current currentmeasured measuredcurrent currentmeas cellcurrent batterycurrent i amps amp
        amperes amperage mamps cur curr ibat ibatt icell imeas ipack iout strom stromstärke
        intensité courant corriente corrente ток
        电流 電流 전류 packcurrent a ma""",
    "voltage": """voltage voltagemeasured measuredvoltage voltagemeas cellvoltage batteryvoltage
        terminalvoltage ecell ewe potential volts volt mvolts vol u v vbat vbatt vcell vmeas vt ubat ucell
        vpack upack vout spannung tension tensión tensione voltaje напряжение
        电压 電圧 전압 packvoltage mv""",
    "temperature": """celltemperature celltemp batterytemperature batterytemp surfacetemperature surfacetemp
        surfacetemperaturet1 temperaturet1 temperaturemeasured temperature temp temperature1 temp1 t1
        auxtemperature1 auxtemperature logtemp001 tcell tbat tbatt tsurf surfacetemperaturet2 temperaturet2
        temperaturet3 temperaturet4 temperaturet5 temperatur température temperatura температура 温度 t""",
    "ambient": "ambienttemperature ambienttemp chambertemperature chambertemp tamb tambient tchamber evtemp",
    "power": "power p watts leistung w",
    "rate": "crate rate current c",
    "net": """netcapacity qqo ah ahaccu ahakku amphr amphours mamphr capacity cap charge mah currtot consumed
        remainingcapacity packamphours""",
    "charged": "chargecapacity chargingcapacity chgcap qcharge chgah amphourscharge",
    "discharged": "dischargecapacity dischargingcapacity dchgcap qdischarge disah amphoursdischarge",
    "state": """state md status steptype stepname command mode direction cd dc cdr chargedischarge chgdchg
        chgdis stepmode zustand charging ischarging discharging isdischarging type step""",
    "step": "stepindex step stepcount stepnumber stepid schritt ns",
    "battery": " ".join(thing + label for thing in _THINGS.split() for label in _LABELS)
    + " sn barcode vin imei unitid sampleid address id",
    # A table with a row for each reading.
    "signal": """entityid signal signalname sensor sensorname sensorid field parameter variable metric
        measurement measurand topic tag tagname item key name pid quantity channel series type""",
    "value": "value signalvalue sensorvalue state reading val payload physicalvalue data",
    "unit": "unit units unitofmeasurement",
}

TWO_CURRENTS = ("charge_current", "discharge_current")
"""The roles that a user gives to a pair of currents whose names do not tell their ways."""

# The columns of a pack's cells, by their plain names with # for a number.
_VOLTAGE = "(volts?|voltages?|spannung|电压|m?v|u)"
_END = ".*({0}C?VC?|VC?{0}|({0}|{1})CV?|CV?({0}|{1}))".replace("V", _VOLTAGE).replace(
    "C", "(cell|single|单体)"
)
PACK_NAMES = {
    "cells": rf"(.*cell|zelle|c|{_VOLTAGE}(volt|c|cell|zelle)?|.*(cell|zell|单体){_VOLTAGE}[a-z]?)"
    rf"#{_VOLTAGE}?",
    "cell_temperatures": "surfacetemperaturecelsius#",
    "lowest": _END.format("(min|minimum|lowest|最低)", "low"),
    "highest": _END.format("(max|maximum|highest|最高)", "high"),
}

# A column that is not listed above still counts if it has one of these words, and is the only one that does.
KEYWORDS = {
    "time": {"time"},
    "current": {"current", "curr", "amps", "amperage", "i", "ladestrom", "entladestrom"},
    "voltage": {"voltage", "volts", "volt", "v", "u"},
    "temperature": {"temperature", "temp"},
    "power": {"power"},
}
NOT_MEASURED = {
    *("model", "true", "ref", "reference", "est", "estimate", "estimated", "predicted", "sim", "std"),
    *("set", "setpoint", "target", "demand", "command", "control", "limit", "max", "min", "nominal"),
    *("cutoff", "error", "ocv", "open", "oc", "aux", "start", "end", "onset", "oneset", "range", "delta"),
    *("step", "cycle", "constant", "circuit", "cpu", "board", "chip", "die"),
}
SURROUNDINGS = {"ambient", "amb", "chamber", "environment", "env", "room", "air", "oven", "coolant"}

_KIND = "(i|cc|cv|cp|cr|pre|fast|slow|bulk|float|trickle)*"
_WAYS = {
    1: rf"""{_KIND}(cha|chg|chrg|charge|charging|recharge|(auf|op)?lade(n|strom)|ladung|(re)?carga|cargando
        |carregando|(ri)?carica|laddning|ładowanie|sarj|заряд)
        |.*(充[电電]|충전).*""",
    -1: rf"""{_KIND}((dis|d|de)(ch|cha|chg|chrg|charge|charging)|dis|dsg|[eo]ntlade(n|strom)|entladung
        |descarga|descargando|descarregando|scarica|urladdning|rozładowanie|desarj|разряд)
        |.*(放[电電]|방전).*""",
}
_NEGATIONS = r"""no|not|non|nicht|keine?|pas|sin|не|off|disabled?|inhibit(ed)?|complete(d)?|done|full
    |finished|fin|end|ended|stop(ped)?|paused?|wait(ing)?|ready|fault|error|limit|.*(未|不|停|完).*"""
FLAGS = {"1": 1, "true": 1, "yes": 1, "on": 1, "0": -1, "false": -1, "no": -1, "off": -1}
"""The values of a column whose name, such as "charging", is a question."""
RESTS = r"(?i)r|rest|pause|idle|standby|repos|ruhe|reposo|"


def direction(label: str) -> int:
    """1 if a label's whole words say that the battery charges, -1 that it discharges, and else 0."""
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label[:100])).lower().strip()
    text = unicodedata.normalize("NFC", "".join(each for each in letters if not unicodedata.combining(each)))
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<![a-z])(dis|d|de(?! ))[-_ ](?=ch)", r"\1", text))
    if any(re.fullmatch(_NEGATIONS, word, re.VERBOSE) for word in words):
        return 0
    ways = [way for way, pattern in _WAYS.items() if any(re.fullmatch(pattern, w, re.VERBOSE) for w in words)]
    return sum(ways) or {"c": 1, "ch": 1, "d": -1}.get(text, 0)


def _units(sizes: dict[str, float]) -> dict[str, float]:
    return {spelling: size for spellings, size in sizes.items() for spelling in spellings.split()}


_SECONDS = _units(
    {
        "s sec secs sek second seconds mmss": 1,
        "ms msec millis millisecond milliseconds": 1e-3,
        "us usec micros microsecond microseconds": 1e-6,
        "ns nanos nanoseconds": 1e-9,
        "min mins minute minutes": 60,
        "h hr hrs hour hours hhmm": 3600,
        "d day days": 86400,
        "hms hhmmss hmmss hminsms hmsms hhmmssms hhmmssfff utc": 1,
    }
)
_DEGREES = _units({"c degc celsius oc degreesc k kelvin f degf fahrenheit": 1})
_VOLTS = _units({"v volt volts": 1, "mv mvolts millivolt millivolts": 1e-3, "uv": 1e-6})
_AMPERE_HOURS = _units({"ah ahr amphr amphours amperehour": 1, "mah mamphr": 1e-3, "uah": 1e-6})

# Each role's units, as multiples of the one that the package uses.
UNITS = {
    "time": _SECONDS,
    "date": _SECONDS,
    "step_time": _SECONDS,
    "current": _units(
        {
            "a amp amps ampere amperes": 1,
            "ma mamps milliamp milliamps milliampere": 1e-3,
            "ua": 1e-6,
            "ka": 1e3,
        }
    ),
    **dict.fromkeys(("voltage", "cells", "lowest", "highest"), _VOLTS),
    **dict.fromkeys(("temperature", "ambient", "cell_temperatures"), _DEGREES),
    "power": _units({"w watt watts": 1, "mw": 1e-3, "kw": 1e3}),
    "rate": _units({"c crate 1h": 1}),
    "net": _AMPERE_HOURS,
    "charged": _AMPERE_HOURS,
    "discharged": _AMPERE_HOURS,
    **{role: {} for role in ("state", "step", "battery", "signal", "value", "unit")},
}
UNITS |= dict.fromkeys(TWO_CURRENTS, UNITS["current"])

# The columns that give a format away. In all of them but Maccor's, positive current charges.
FORMATS = {
    "BDF": (r"test_time_(milli)?second|test time / m?s", r"current_ampere|current / a"),
    "Arbin": (r"data[ _]point", r"test[ _]time.*"),
    "Basytec": (r"dataset", r"command", r"i\[m?a\]"),
    "BioLogic": (r"time/s", r"<?(ecell|ewe)>?/v>?"),
    "Digatron": (r"prog(ram)? time", r"status"),
    "Landt": (r"channel_index", r"test_time_s", r"step_name"),
    "Maccor": (r"rec#?", r"cyc#|cycle.*"),
    "NASA": (r"voltage_measured", r"current_measured"),
    "Neware": (r"datapoint|record id", r"(total|cumulative|real|step) ?time.*"),
    "Novonix": (r"run time \(h\)", r"potential \(v\)"),
    "Panasonic": (r"battery_temp_degc", r"chamber_temp_degc", r"ah"),
}
