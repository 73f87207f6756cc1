"""The 10S4P LiFePO4 pack of Xia et al., Electronics 2023, 12, 3670, under HPPC with their estimator.

The circuit is their table 2. They give no OCV curve, so it is that of the built-in LiFePO4 cell; the spread
between cells and the thermal mass are assumed.
"""

import bdbattery as bb

cell = bb.Cell(
    name="IFP9380",
    capacity_ah=15.0,
    min_voltage_v=2.0,
    max_voltage_v=3.65,
    ocv=bb.load_cell("calce-a123").ocv,
    circuit={
        "r0_ohm": 0.5207e-3,
        "r1_ohm": 0.1007e-3,
        "tau1_s": 0.1007e-3 * 1256.8,
        "r2_ohm": 2.4315e-3,
        "tau2_s": 2.4315e-3 * 26355.5,
    },
)
pack = {
    "plant.series": 10,
    "plant.parallel": 4,
    "plant.soc_spread": 0.02,
    "plant.capacity_std": 0.01,
    "plant.resistance_std": 0.05,
    "plant.heat_capacity_j_per_k": 400,
    "plant.cooling_w_per_k": 0.3,
}
result = bb.run("ffrls-aekf", cell=cell, profile="hppc", set=pack)

print(f"{result.summary['source']}: {result['test_time_second'][-1] / 3600:.1f} h")
print(f"Pack voltage at the start: {result['voltage_volt'][0].sum():.2f} V")
print(f"Currents in the first group's cells: {result['cell_current_ampere'][0, :4].round(1)} A")
print(f"Hottest cell: {result['surface_temperature_celsius'].max():.1f} °C")
print(f"SOC RMSE over the ten groups: {result.summary['soc_rmse_points']:.2f} points")
