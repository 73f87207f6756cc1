"""Which battery the options of a run ask for. Each kind is imported only when it is asked for."""

from bdbattery.core.cell import Cell
from bdbattery.core.errors import InputError
from bdbattery.core.logs.readers import read_log
from bdbattery.engine.sources.base import Source
from bdbattery.engine.sources.recording import Recording
from bdbattery.engine.sources.simulation import Simulation
from bdbattery.options import READING, Options


def source_of(options: Options, cell: Cell) -> Source:
    if options.plant == "pybamm":
        if options.log is not None or options.rig is not None:
            raise InputError("a log or a rig takes the place of the plant: give only one")
        from bdbattery.engine.sources.electrochemical import Electrochemical

        return Electrochemical(options.profile, options.dt, options.true_soc0)
    if options.rig is not None and (source := _on_can(options, cell)):
        return source
    if options.follow and options.log is None:
        raise InputError("follow needs a log")
    if options.log is not None:
        for other in ("rig", "profile"):
            if getattr(options, other) is not None:
                raise InputError(f"a log takes the place of the {other}: give only one")
        reading = {name: getattr(options, name) for name in READING}
        if options.follow:
            from bdbattery.engine.sources.following import Followed

            return Followed(options.log, reading, cell, options.dt, options.true_soc0, options.duration)
        return Recording(read_log(options.log, **reading), cell, options.dt, options.true_soc0)
    if options.rig is None:
        return Simulation(options.profile, options.dt, options.true_soc0)
    if options.true_soc0 is not None and not options.twin:
        raise InputError("true_soc0 is for a simulation or a log; on the bench it can only start a twin")
    from bdbattery.engine.sources.bench import Cycled, Watched
    from bdbattery.hardware.rig import load_rig

    rig = load_rig(options.rig)
    return (Cycled if rig.cycler else Watched)(rig, options.profile, options.dt, options.out)


def _on_can(options: Options, cell: Cell) -> Source | None:
    """A trace, or a simulated pack under a real BMS. A BMS that is read live is a monitor of the bench."""
    from bdbattery.hardware.rig import load_rig

    assert options.rig is not None
    can = load_rig(options.rig).can
    if can and options.log is not None:
        from bdbattery.engine.sources.trace import Trace

        for name in ("profile", "follow", *READING):
            if getattr(options, name):
                raise InputError(f"{name} is not for a CAN trace, which the rig describes")
        return Trace(options.log, can, cell, options.dt, options.true_soc0)
    if can and can.send and not options.follow:
        from bdbattery.engine.sources.can import OnBus

        return OnBus(can, options.profile, options.dt, options.true_soc0)
    return None
