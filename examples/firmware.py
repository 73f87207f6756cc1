"""From a log to an estimator that runs on an emulated Cortex-M4F, and back into the loop as C.

It needs a C compiler, and gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm.
"""

import subprocess
from pathlib import Path

import bdbattery as bb
from bdbattery.blocks.c_code import CCode

BOARD = Path(__file__).with_name("cortex_m")
OUT = Path("out/firmware")
GCC = "arm-none-eabi-gcc -std=c99 -O2 -mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard"
LINKING = "-ffunction-sections -fdata-sections -Wl,--gc-sections --specs=nano.specs --specs=rdimon.specs"
QEMU = "qemu-system-arm -machine mps2-an386 -display none -nic none -semihosting -icount shift=0"


def build_for_cortex_m(program: Path, *sources: object) -> Path:
    board = ["-T", BOARD / "board.ld", BOARD / "startup.c"]
    subprocess.run(
        [*GCC.split(), *LINKING.split(), *map(str, [*board, *sources]), "-lm", "-o", program], check=True
    )
    return program


def emulate(program: Path) -> str:
    """What the program prints."""
    return subprocess.run(
        [*QEMU.split(), "-kernel", program], capture_output=True, text=True, timeout=300
    ).stdout


def in_c(d: bb.Diagram) -> None:
    d.record(soc=d.add(CCode, "filter", header=OUT / "gauge.h", **d.measurements).soc)


if __name__ == "__main__":
    drive = bb.run("coulomb", profile="us06")  # In place of your cycler's log.
    cell = bb.fit(
        bb.Log(drive["test_time_second"], drive["current_ampere"], drive["voltage_volt"]), capacity_ah=2.9
    )
    bb.export("recommended", OUT, name="gauge", precision="single", cell=cell)

    check = build_for_cortex_m(OUT / "check/check.elf", OUT / "gauge.c", OUT / "check/check.c")
    print("On the Cortex-M4F:", emulate(check).strip())

    for name, diagram in (("Python", "recommended"), ("C", in_c)):
        summary = bb.run(diagram, cell=cell, profile="hwfet").summary
        print(f"SOC RMSE in {name}: {summary['soc_rmse_points']:.3f} points")
