"""A supply and a load as one cycler."""

import math
import random
from contextlib import nullcontext
from pathlib import Path

import pytest

import bdbattery as bb
from bdbattery import InputError, RunError
from bdbattery.api import prepare
from bdbattery.hardware.emulators.device import Reply
from bdbattery.hardware.probe import Inspection
from bdbattery.hardware.rig import load_rig
from bdbattery.hardware.safety import Request
from bdbattery.hardware.session import Session

pytestmark = pytest.mark.filterwarnings("ignore::bdbattery.BatteryWarning")
RIGOLS, SIGLENTS = PAIRS = ["rigol-dp800+rigol-dl3000", "siglent-spd1000x+siglent-sdl1000x"]
EACH_PART = [(pair, role, demand) for pair in PAIRS for role, demand in (("supply", 1.0), ("load", -1.0))]


def watch_for_both(bench):
    """A list that grows whenever a command leaves both on."""
    both = []
    for part in (bench.supply, bench.load):

        def set_and_look(header, argument, set_=part.set):
            set_(header, argument)
            both.extend([header] * (bench.supply.output_on and bench.load.output_on))

        part.set = set_and_look
    return both


@pytest.mark.parametrize("pair", PAIRS)
def test_one_at_a_time_and_neither_at_rest(emulate, outputs_on, pair):
    bench = emulate(0.5, cycler=pair, monitor=None)
    session = Session(bench.rig, 0.001)
    for demand, on in [(1.0, ["supply"]), (-2.0, ["load"]), (0.5, ["supply"]), (0.0, []), (-0.5, ["load"])]:
        reading = session.sample(Request(demand)).reading
        assert (*reading.cell_v, reading.current_a) == pytest.approx((3.7 + 0.03 * demand, demand), abs=1e-3)
        assert outputs_on(bench) == on
    session.close()
    assert not outputs_on(bench)
    assert session.tally.failed_exchanges == 0


@pytest.mark.parametrize(("limit_v", "current_a"), [(3.66, -1.0), (3.685, -0.5)])
@pytest.mark.parametrize("monitor", [None, "ltc6811"])
def test_a_load_gives_all_that_its_limit_allows_from_the_first_sample(emulate, monitor, limit_v, current_a):
    bench = emulate(0.5, cycler="siglent-sdl1000x", monitor=monitor)
    session = Session(bench.rig, 1.0)
    assert session.sample(Request(-1.0, limit_v)).reading.current_a == pytest.approx(current_a, abs=1e-3)
    session.close()


@pytest.mark.parametrize("seed", range(6))
def test_never_on_together_under_random_delays_and_losses(emulate, outputs_on, monkeypatch, seed):
    """Commands are lost or held up on the way in, and replies on the way out."""
    bench = emulate(0.5, cycler=PAIRS[seed % 2], monitor=None, limits={"max_stale_s": 60})
    both, dice, noisy = watch_for_both(bench), random.Random(seed), [False]
    for port in bench._ports[:2]:

        def exchange(received, sound=port._exchange, held=bytearray(), luck=random.Random(dice.random())):  # noqa: B008
            if not received:
                return sound(b"")
            held.extend(b"" if noisy[0] and luck.random() < 0.04 else received)
            if noisy[0] and luck.random() < 0.04:
                return []
            replies = sound(bytes(held))
            held.clear()
            if not noisy[0]:
                return replies
            return [
                Reply(r.data, luck.choice([0] * 12 + [0.02, 0.06])) for r in replies if luck.random() > 0.04
            ]

        port._exchange = exchange
    session, seen = Session(bench.rig, 0.1), set()
    with monkeypatch.context() as patch:
        patch.setattr("bdbattery.hardware.scpi.TIMEOUT_S", 0.04)
        patch.setattr("bdbattery.hardware.link._STRAGGLER_S", 0.04)
        noisy[0] = True
        for _ in range(40):
            session.sample(Request(dice.choice([1.0, -1.0, 0.5, -0.5, 0.0])))
            seen.update(outputs_on(bench))
        noisy[0] = False
    session.close()
    assert (both, seen, outputs_on(bench)) == ([], {"supply", "load"}, [])
    assert session.tally.failed_exchanges > 5


@pytest.mark.parametrize(("pair", "role", "demand"), EACH_PART)
def test_one_that_will_not_go_off_keeps_the_other_from_starting(
    emulate, outputs_on, impatient, pair, role, demand
):
    bench = emulate(cycler=pair)
    session, stuck = Session(bench.rig, 1.0), getattr(bench, role)
    session.sample(Request(demand))
    stuck.set = lambda header, argument: None
    both = watch_for_both(bench)
    with pytest.raises(RunError, match=f"MAY STILL BE ON.*the {role} says that its output is on"):
        for _ in range(5):
            assert not session.sample(Request(-demand)).valid
    assert (both, outputs_on(bench), session.tally.output_confirmed_off) == ([], [role], False)


def test_one_switched_on_by_hand_is_off_before_the_other_starts(emulate, outputs_on):
    bench = emulate(cycler=RIGOLS)
    session, both = Session(bench.rig, 1.0), watch_for_both(bench)
    session.sample(Request())
    bench.load.settings["INP"] = True
    session.sample(Request(1.0))
    assert (both, outputs_on(bench)) == ([], ["supply"])
    session.close()


def went_off(bench, part):
    part.settings[part.switch] = False


FAULTS = {
    "max_current_a": lambda bench, part: setattr(part.battery, "supply", lambda v: (-12.0, 0.0)),
    "max_temperature_c": lambda bench, part: setattr(part.battery._p, "ambient_c", 61.0),
    "cell 2 .* below": lambda bench, part: setattr(part.battery._pack.s.groups[1].cells[0], "soc", -0.1),
    "no valid reading": lambda bench, part: bench.inject("monitor", "silent", math.inf),
    "overflow": lambda bench, part: part.inject("overflow", math.inf),
    "output went off": went_off,
}


@pytest.mark.parametrize("cause", FAULTS)
@pytest.mark.parametrize(("pair", "role", "demand"), EACH_PART[::3])
def test_a_fault_leaves_both_off(emulate, outputs_on, impatient, pair, role, demand, cause):
    bench = emulate(series=2, cycler=pair, limits={"max_stale_s": 1.0})
    session = Session(bench.rig, 1.0)
    session.sample(Request(demand))
    assert outputs_on(bench) == [role]
    FAULTS[cause](bench, getattr(bench, role))
    with pytest.raises(RunError, match=cause):
        for _ in range(5):
            session.sample(Request(demand))
    assert (outputs_on(bench), session.tally.output_confirmed_off) == ([], True)


@pytest.mark.parametrize(("pair", "role", "demand"), EACH_PART)
def test_a_voltage_limit_trips_and_is_the_instruments_own_too(emulate, outputs_on, pair, role, demand):
    bench = emulate(0.5, cycler=pair, monitor=None, limits={"min_voltage_v": 3.66, "max_voltage_v": 3.74})
    session = Session(bench.rig, 1.0)
    with pytest.raises(RunError, match=r"safety trip: .*_voltage_v"):
        for _ in range(100):
            session.sample(Request(demand))
    assert not outputs_on(bench)

    session = Session(bench.rig, 1.0)
    session.sample(Request(demand / 2))
    session._clock.sleep_until(3000)  # As if the program had been killed.
    assert 3.58 < bench.truth.cell_v[0] < 3.741
    session.close()


@pytest.mark.parametrize(("role", "demand"), [("supply", -1.0), ("load", 1.0)])
@pytest.mark.parametrize("fault", ["silent", "drop"])
def test_a_lost_one_is_said_loudly_and_the_other_goes_off(
    emulate, outputs_on, impatient, role, demand, fault
):
    bench = emulate(cycler=RIGOLS)
    session = Session(bench.rig, 1.0)
    session.sample(Request(demand))
    bench.inject(role, fault, math.inf)
    with pytest.raises(RunError, match=f"MAY STILL BE ON.*{bench.rig.instruments[role].port}"):
        session.close()
    assert not outputs_on(bench)


@pytest.mark.parametrize("ending", ["unplugged", "hung", "error", "outside", "open-wire"])
def test_the_other_endings(emulate, outputs_on, impatient, monkeypatch, ending):
    monkeypatch.setattr("bdbattery.hardware.session.STALL_S", 0.5 if ending == "hung" else 60)
    bench = emulate(0.5, cycler=SIGLENTS, sockets=True, limits={"max_voltage_v": 3.6 + (ending != "outside")})
    bench.supply.settings["OUTP"] = True  # As a killed program leaves it.
    bench.inject("monitor", "open-wire", ending == "open-wire")
    with pytest.raises(RunError, match=r"refused to start|stalled|-310|switched off"):
        session = Session(bench.rig, 1.0)
        session.sample(Request(1.0))
        if ending == "unplugged":
            session._station.cycler.supply.link.close()
            session.close()
        elif ending == "hung":
            assert session._lifeline.ended.wait(30)
        bench.inject("supply", "error", ending == "error")
        session.sample(Request(1.0))
    assert not outputs_on(bench)


def test_a_pair_that_was_not_reached_is_not_said_to_be_off(emulate, impatient, capsys):
    bench = emulate(cycler=RIGOLS)
    bench.inject("load", "silent", math.inf)
    with pytest.raises(RunError, match="Is the load on"):
        Session(bench.rig, 1.0)
    assert "is not confirmed off" in capsys.readouterr().err


def test_what_the_last_program_left_is_found_and_undone(emulate):
    bench = emulate(0.5, cycler="rigol-dp800+siglent-sdl1000x", monitor=None)
    bench.load.settings |= {"SHOR": True, "BATT:MODE": "POW"}
    bench.supply.settings |= {"INST:NSEL": 2.0, "DEL": True}
    probe = Inspection(bench.rig)
    assert [str(problem).split(",")[0] for problem in probe.problems] == [
        "the supply's :DELAY is ON",
        "the load's :SHOR is 1",
    ]
    assert (probe.found["cell_voltages_v"], probe.found["watchdog"][:4]) == ([3.7], "none")
    session = Session(bench.rig, 1.0)
    for demand in (-6.0 / 3, 1.0, 0.5):
        bench.supply.settings["INST:NSEL"] = 3.0
        assert session.sample(Request(demand)).reading.current_a == demand
    session.close()
    assert not Inspection(bench.rig).problems


def test_a_mode_that_is_ignored_in_silence_is_refused(emulate):
    bench = emulate(cycler="rigol-dl3000")
    bench.load.settings["FUNC:MODE"], obey = "LIST", bench.load.set
    bench.load.set = lambda header, argument: header == "FUNC:MODE" or obey(header, argument)
    with pytest.raises(RunError, match="FUNC:MODE stays at LIST"):
        Session(bench.rig, 1.0)
    assert ":INP ON" not in bench.load.history


@pytest.mark.parametrize(
    ("model", "sign", "step"), [("rigol-dp800", 1, "Discharge"), ("rigol-dl3000", -1, "Charge")]
)
def test_either_alone(emulate, cell, model, sign, step):
    bench = emulate(cycler=model, monitor=None)
    with pytest.raises(InputError, match=r"needs a (load|supply), and the rig has none"):
        bb.run("coulomb", cell=cell, rig=bench.rig, profile=f"Rest for 1 s; {step} at 1 A for 1 s")
    with pytest.raises(InputError, match="the profile udds needs a load") if sign > 0 else nullcontext():
        prepare("coulomb", cell=cell, rig=bench.rig, profile="udds")
    assert not (bench.supply or bench.load).history
    session = Session(bench.rig, 1.0)
    samples = [session.sample(Request(demand)) for demand in (sign, -sign, 0)]
    session.close()
    assert [(each.reading.current_a, each.limited) for each in samples] == [
        (sign, False),
        (0, True),
        (0, False),
    ]


OWN = """format = 1
[limits]
min_voltage_v = 3.0
max_voltage_v = 4.2
max_current_a = 2
[cycler.supply]
model = "mine"
port = "PORT"
[cycler.supply.commands]
identity = "SPD1168"
current = "CURRent"
voltage = "VOLTage"
on = "OUTP CH{channel},ON"
off = "OUTP CH{channel},OFF"
state = "SYST:STAT?"
state_bit = 4
"""


def test_an_instrument_described_in_the_rig_file(emulate, outputs_on):
    bench = emulate(0.5, cycler="siglent-spd1000x", monitor=None)
    Path("rig.toml").write_text(OWN.replace("PORT", bench.rig.cycler.supply.port))
    rig = load_rig("rig.toml").model_copy(update={"emulated_clock": bench.rig.emulated_clock})
    session = Session(rig, 1.0)
    assert session.sample(Request(1.0)).reading[:2] == ((3.73,), 1.0)
    session.close()
    assert not outputs_on(bench)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('voltage = "VOLTage"', "", "voltage is missing"),
        ('state = "SYST:STAT?"', "", "state is missing"),
        ("state_bit", "statebit", "Did you mean 'state_bit'"),
        ("STAT?", "STAT", "must be a query"),
        ("CURRent", "CURR?", "must be a command"),
        ("CURRent", r"OUTP ON\nCURR", "one line"),
        ('"mine"', '"mine"\nfour_wire = true', "has no four_wire"),
        (OWN[OWN.index("[cycler.supply.commands]") :], "", "unknown supply model 'mine'"),
        ("[cycler.supply]", '[cycler]\nport = "COM1"\n[cycler.supply]', r"port belongs in \[cycler.supply\]"),
        (
            "[cycler.supply]",
            '[cycler.load]\nmodel = "rigol-dl3000"\nport = "PORT"\n[cycler.supply]',
            "cannot share",
        ),
        (OWN[OWN.index("[cycler.supply]") :], '[cycler]\nmodel = "rigol-dp800"\nport = "A"', "is a supply"),
        (OWN[OWN.index("[cycler.supply]") :], '[cycler]\nmodel = "keithley-2400"', "port is missing"),
    ],
)
def test_a_bad_description(old, new, cause):
    Path("rig.toml").write_text(OWN.replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_rig("rig.toml")
