"""Wiring controllers into a diagram."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from bdbattery.blocks.controllers import Balancer
from bdbattery.blocks.python import EXTREMES, Controller, required_inputs
from bdbattery.core.errors import unknown
from bdbattery.engine.diagram import Diagram, is_signal


def control(
    d: Diagram,
    function: Callable[..., Any],
    drives: str | Sequence[str] = "demand",
    *,
    name: str | None = None,
    **keywords: Any,
) -> Controller:
    """Put a Python function in the loop: what it returns commands the plant's inputs named in `drives`.

    Its parameters name what it is given: `time`, `current`, `voltage`, `temperature`, the load's `demand`,
    or an estimate that the diagram has recorded, such as `soc`. `highest_voltage`, `lowest_soc` and the like
    get that one value of a string's. A keyword gives it any other signal, a setting, or the block's `period`.
    """
    estimates = {name: signal for name, signal in d.signals.items() if "_true" not in name}
    signals = estimates | d.measurements | ({} if d.demand is None else {"demand": d.demand})
    extremes = {prefix + name: signal for name, signal in signals.items() for prefix in EXTREMES}
    wired = {name: signals[name] for name in inspect.signature(function).parameters if name in signals}
    for each in required_inputs(function):
        if each not in {**signals, **extremes} and not is_signal(keywords.get(each)):
            raise unknown("signal for a controller", each, ["time", *signals])
        if each not in keywords:
            wired[each] = {**extremes, **signals}[each]
    outputs = [drives] if isinstance(drives, str) else list(drives)
    block = d.add(function, name or "_".join([*outputs, "controller"]), outputs=outputs, **wired | keywords)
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
