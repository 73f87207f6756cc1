"""Wiring controllers into a diagram."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from bdbattery.blocks.controllers import Balancer
from bdbattery.blocks.python import Controller, required_inputs
from bdbattery.core.errors import unknown
from bdbattery.engine.diagram import Diagram


def control(d: Diagram, function: Callable[..., Any], drives: str | Sequence[str] = "demand") -> Controller:
    """Put a Python function in the loop: what it returns commands the plant's inputs named in `drives`.

    Its parameters name what it is given: `time`, `current`, `voltage`, `temperature`, the load's `demand`,
    or an estimate that the diagram has recorded, such as `soc`.
    """
    whole_ports = [name for name, probe in d.probes.items() if probe.elements == slice(None)]
    estimates = {name: d.signal(name) for name in whole_ports if "_true" not in name}
    signals = estimates | d.measurements | ({} if d.demand is None else {"demand": d.demand})
    for name in required_inputs(function):
        if name not in signals:
            raise unknown("signal for a controller", name, ["time", *signals])
    inputs = [name for name in inspect.signature(function).parameters if name in signals]
    wired = [signals[name] for name in inputs]
    outputs = [drives] if isinstance(drives, str) else list(drives)
    name = "_".join([*outputs, "controller"])
    block = d.add(Controller, name, *wired, function=function, inputs=inputs, outputs=outputs)
    d.drive(**{port: block[index] for index, port in enumerate(outputs)})
    return block


def balance(d: Diagram, estimator: Callable[[Diagram], None], **parameters: Any) -> Balancer:
    """Build an estimator, and balance the string from its SOC. `parameters` are the `Balancer`'s.

    Each cell's estimator is told of the current that its bleed resistor takes, which no sensor sees.
    """
    string_current, bled = d.current, d.feedback("last_bleed_current", 0.0)
    d.current = d.add("SUM", "cell_current", string_current, bled, signs="+-")[0]
    estimator(d)
    d.current = string_current
    balancer = d.add(Balancer, "balancer", soc=d.signal("soc"), voltage=d.voltage, **parameters)
    d.wire(bled, balancer.bleed_current)
    d.drive(bleed=balancer.bleed)
    d.record(bleed=balancer.bleed, balanced=balancer.balanced)
    return balancer
