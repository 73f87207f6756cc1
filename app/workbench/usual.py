"""What a model shows before the user has chosen anything."""

import re
from collections.abc import Container

from bdbattery.engine.sources.faults import MEASURED_NAME, TRUE_NAME
from bdbattery.views.quantities import host, own_signals, quantity
from bdbattery.views.report.panels import states_of
from bdbattery.workbench.take import Take

_MOST = 6
_SPARE = ("soc_error", "voltage_residual_volt", "r0_ohm", "power_watt")
"""One of these fills a gap in the rows of scopes."""
_OF_A_PACK = (
    *("soc_true", "soc", "voltage_volt", "temperature_true_celsius", "surface_temperature_celsius"),
    *("cell_current_ampere", "bleed"),
)


def usual_scopes(take: Take) -> list[str]:
    """SOC and the measurements, with a few of the model's own signals: first those in its requirements."""
    assert take.d
    known = {*take.names, *["soc_error"] * ({"soc", "soc_true"} <= {*take.names})}
    states, room = states_of(take.d), _MOST - bool(pack_signals(take))
    required = [word for text in take.options.require for word in text.split() if word in take.names]
    own = own_signals(take.d) if take.model and not take.model.is_built_in else []
    told = [name for name in (*states, *required, *own) if name in take.names and name not in take.taps]
    told = [
        shown_with(name, known) for name in told if name in states or name == "bleed" or quantity(name).unit
    ]
    if not told and (health := [name for name in ("capacity_ah", "soh") if name in known]):
        told = [name for name in ("soc_error", health[0], "r0_ohm") if name in known]
    usual = ["soc" if "soc" in known else "soc_true", "current_ampere", "voltage_volt"]
    extra = [name for name in dict.fromkeys(told) if name not in usual][: _MOST // 2]
    names = [name for name in usual if name in known][: room - len(extra)] + extra
    spare = [name for name in _SPARE if name in known and name not in names]
    return names + spare[: (room - len(names)) % 2]


def shown_with(name: str, known: Container[str]) -> str:
    """The scope that has this signal, which may be another's."""
    measured = {true: MEASURED_NAME[key] for key, true in TRUE_NAME.items()}
    plainly = re.sub("_(true|std|model)(?=_|$)", "", name)
    return next((each for each in (measured.get(name), host(name), plainly) if each and each in known), name)


def pack_signals(take: Take) -> list[str]:
    """Those with a value for each cell."""
    return [name for name in _OF_A_PACK if take.widths.get(name, 1) > 1]
