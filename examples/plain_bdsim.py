"""Wire a plant, two sensors and a filter to a stock SCOPE, with nothing but bdsim."""

import bdsim

sim = bdsim.BDSim(packages="bdbattery")
bd = sim.blockdiagram()
clock = bd.clock(1.0, "s")

profile = bd.PROFILE(clock, profile="us06")
plant = bd.PLANT(clock, true_soc0=0.9)
ammeter = bd.CURRENTSENSOR(clock, noise_a=0.01)
voltmeter = bd.VOLTAGESENSOR(clock, noise_v=0.002)
ekf = bd.EKF(clock, soc0=0.6)
scope = bd.SCOPE(nin=2, labels=["true SOC", "estimate"])

bd.connect(profile.demand, plant.demand)
bd.connect(plant.current, ammeter)
bd.connect(plant.voltage, voltmeter)
bd.connect(ammeter, ekf.current)
bd.connect(voltmeter, ekf.voltage)
bd.connect(plant.soc, scope[0])
bd.connect(ekf.soc, scope[1])

bd.compile()
out = sim.run(bd, T=300, watch=[plant.soc, ekf.soc])

true_soc, estimate = out.y[-1]
print(f"After five minutes the cell is at {true_soc:.3f}, and the estimate is {estimate:.3f}")
