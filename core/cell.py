"""The cell file: what it may hold, and how it becomes a `Model`."""

import functools
import math
import os
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from bdbattery.core.data import CELLS, cell_names
from bdbattery.core.errors import InputError, unknown
from bdbattery.core.files.settings import Section, read_settings, write_settings
from bdbattery.core.model import CIRCUIT, COLUMNS, MAX_PAIRS, Model

ROOM_TEMPERATURE_C = 25.0
_POLYNOMIAL_POINTS = 1001
_AT_ONCE_S = 8.0
NO_CIRCUIT = (
    "the cell file has no [circuit], and this needs its resistances. Make them with `bdbattery fit`, "
    "or run a diagram that identifies them, such as ffrls-aekf, on a log or the bench"
)


def _table(value: Any) -> Any:
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError("its rows differ in length") from None
    if array.dtype.kind not in "fi" or array.ndim > 2 or not array.size:
        raise ValueError("should be a number, a list over SOC, or one such list for each temperature")
    if not np.all(np.isfinite(array) & (array >= 0)):
        raise ValueError("should be finite and not negative")
    return array.tolist()


Table = Annotated[float | list[float] | list[list[float]], BeforeValidator(_table)]
Range = Annotated[list[float], Field(min_length=2, max_length=2), AfterValidator(lambda ends: sorted(ends))]


def _must_rise(name: str, values: Any) -> None:
    if (falls := np.flatnonzero(np.diff(values) <= 0)).size:
        before, after = values[falls[0]], values[falls[0] + 1]
        raise ValueError(f"{name} must rise throughout, but goes from {before:g} to {after:g}")


def _must_be_soc(values: list[float]) -> None:
    _must_rise("soc", values)
    if values[0] < -0.5 or values[-1] > 1.5:
        raise ValueError(f"soc runs from 0 to 1, not from {values[0]:g} to {values[-1]:g}")


class Ocv(Section):
    """A table, or the coefficients of a polynomial in SOC with the constant first."""

    soc: list[float] | None = Field(default=None, min_length=2)
    voltage_v: list[float] | None = None
    polynomial: list[float] | None = Field(default=None, min_length=2)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.soc is None) != (self.voltage_v is None) or (self.soc is None) == (self.polynomial is None):
            raise ValueError("give either soc and voltage_v, or polynomial")
        soc, voltage = self.points()
        if len(soc) != len(voltage):
            raise ValueError(f"soc has {len(soc)} values and voltage_v has {len(voltage)}")
        _must_be_soc(soc.tolist())
        _must_rise("the open-circuit voltage", voltage)
        return self

    def points(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        if self.polynomial is None:
            return np.array(self.soc), np.array(self.voltage_v)
        soc = np.linspace(0, 1, _POLYNOMIAL_POINTS)
        return soc, np.polynomial.Polynomial(self.polynomial)(soc)


class Tables(Section):
    """The circuit, and the error that the model left on the data it was fitted to. It may be empty."""

    soc: list[float] = Field(default=[0.5], min_length=1)
    temperature_c: list[Annotated[float, Field(gt=-100, lt=200)]] = Field(
        default=[ROOM_TEMPERATURE_C], min_length=1
    )
    activation_energy_j_per_mol: float = Field(default=0.0, ge=0, le=2e5)
    r0_ohm: Table | None = None
    r1_ohm: Table | None = None
    tau1_s: Table | None = None
    r2_ohm: Table | None = None
    tau2_s: Table | None = None
    r3_ohm: Table | None = None
    tau3_s: Table | None = None
    hysteresis_v: Table = 0.0
    hysteresis_rate: float = Field(default=0.0, ge=0)
    hysteresis_charge_share: float = Field(default=1.0, gt=0, le=1)
    error_v: Table = 0.01
    slow_error_v: Table = 0.005
    slow_error_tau_s: float = Field(default=300.0, gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.r0_ohm is None:
            if self.model_dump(exclude_defaults=True):
                raise ValueError("r0_ohm is missing; leave all of [circuit] out if it is not known")
            return self
        _must_be_soc(self.soc)
        _must_rise("temperature_c", self.temperature_c)
        for j in range(1, MAX_PAIRS + 1):
            if any((getattr(self, name) is None) == (j <= self.pairs) for name in (f"r{j}_ohm", f"tau{j}_s")):
                raise ValueError("each RC pair needs both its resistance and its tau, numbered from 1")
        self.stacked()
        taus = [f"tau{j + 1}_s" for j in range(self.pairs)]
        for name in ("r0_ohm", "error_v", *taus):
            if self.grid(name).min() <= 0:
                raise ValueError(f"{name} must be positive")
        if np.any(np.diff([self.grid(name) for name in taus], axis=0) < 0):
            raise ValueError("the RC pairs go fastest first, so each tau is at least the one before")
        if self.grid("hysteresis_v").any() and not self.hysteresis_rate:
            raise ValueError("hysteresis_v needs a hysteresis_rate")
        return self

    @property
    def pairs(self) -> int:
        return sum(tau is not None for tau in (self.tau1_s, self.tau2_s, self.tau3_s))

    def grid(self, name: str) -> NDArray[np.float64]:
        """One quantity, by temperature and SOC."""
        if self.r0_ohm is None:
            raise InputError(NO_CIRCUIT)
        shape = (len(self.temperature_c), len(self.soc))
        given = getattr(self, name)
        values = np.array(float(name.startswith("tau")) if given is None else given)
        if values.shape != shape[2 - values.ndim :]:
            raise ValueError(
                f"{name} has {' by '.join(map(str, values.shape))} values, "
                f"but temperature_c has {shape[0]} and soc has {shape[1]}"
            )
        return np.full(shape, values, dtype=float)

    def stacked(self) -> NDArray[np.float64]:
        return np.stack([self.grid(name) for name in COLUMNS], axis=-1)


class Cell(Section):
    """A cell's model, as its file holds it. `modes` are the same cell at other ages."""

    name: str = "cell"
    credit: str = ""
    command: str = ""
    capacity_ah: float = Field(gt=0)
    rated_capacity_ah: float | None = Field(default=None, gt=0)
    coulombic_efficiency: float = Field(default=1.0, gt=0, le=1)
    min_voltage_v: float = Field(gt=0)
    max_voltage_v: float = Field(gt=0)
    fitted_soc: Range | None = None
    fitted_temperature_c: Range | None = None
    fitted_c_rate: Range | None = None
    fitted_steady_c_rate: Range | None = None
    ocv: Ocv
    circuit: Tables = Field(default_factory=Tables)
    modes: list["Cell"] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_voltage_v >= self.max_voltage_v:
            raise ValueError("min_voltage_v must be below max_voltage_v")
        return self

    @property
    def has_circuit(self) -> bool:
        """Without one, only what identifies a circuit or counts charge can use the cell."""
        return self.circuit.r0_ohm is not None

    @property
    def pairs(self) -> int:
        return self.circuit.pairs

    @property
    def rated_ah(self) -> float:
        """What state of health is measured against."""
        return self.rated_capacity_ah or self.capacity_ah

    @property
    def model(self) -> Model:
        return self._model(self.circuit.stacked())

    def model_without_circuit(self, error_v: float = 0.0, slow_error_v: float = 0.0) -> Model:
        """The OCV and capacity, with no resistance, for a kernel that needs none or is given a circuit."""
        errors = {"error_v": error_v, "slow_error_v": slow_error_v}
        row = [errors.get(name, float(name.startswith("tau"))) for name in COLUMNS]
        return self.without_circuit()._model(np.array([[row]]))

    def without_circuit(self) -> "Cell":
        return self.model_copy(update={"circuit": Tables(), "modes": []})

    def _model(self, table: NDArray[np.float64]) -> Model:
        circuit = self.circuit
        ocv_soc, ocv_v = self.ocv.points()
        celsius, rate, steady_rate = (
            ends or (-math.inf, math.inf)
            for ends in (self.fitted_temperature_c, self.fitted_c_rate, self.fitted_steady_c_rate)
        )
        return Model(
            capacity_ah=self.capacity_ah,
            coulombic_efficiency=self.coulombic_efficiency,
            pairs=self.pairs,
            hysteresis_rate=circuit.hysteresis_rate,
            hysteresis_charge_share=circuit.hysteresis_charge_share,
            activation_energy_j_per_mol=circuit.activation_energy_j_per_mol,
            usual_temperature_c=min(circuit.temperature_c, key=lambda t: abs(t - ROOM_TEMPERATURE_C)),
            slow_error_tau_s=circuit.slow_error_tau_s,
            coldest_c=celsius[0],
            warmest_c=celsius[1],
            lowest_c_rate=rate[0],
            highest_c_rate=rate[1],
            lowest_steady_c_rate=steady_rate[0],
            highest_steady_c_rate=steady_rate[1],
            ocv_soc=ocv_soc,
            ocv_v=ocv_v,
            soc=circuit.soc,
            temperature_c=circuit.temperature_c,
            table=table,
        )

    def changed(self, **values: Any) -> "Cell":
        """A copy with some keys replaced, at the top level or in `[circuit]`."""
        file = self.model_dump(exclude_defaults=True)
        for key, value in values.items():
            (file.setdefault("circuit", {}) if key in Tables.model_fields else file)[key] = value
        return Cell.checked(file, self.name)

    def with_pairs(self, pairs: int) -> "Cell":
        """A copy with at most this many RC pairs, and the same voltage under a steady current.

        A pair that settles within seconds joins R0. Otherwise the two slowest become one.
        """
        if pairs >= self.pairs:
            return self
        r = [self.circuit.grid(f"r{j}_ohm") for j in range(self.pairs + 1)]
        tau = [self.circuit.grid(f"tau{j + 1}_s") for j in range(self.pairs)]
        if len(tau) == 1 or tau[0].mean() < _AT_ONCE_S:
            r, tau = [r[0] + r[1], *r[2:]], tau[1:]
        else:
            share = r[-1].sum() / max((r[-1] + r[-2]).sum(), 1e-12)
            r, tau = [*r[:-2], r[-2] + r[-1]], [*tau[:-2], tau[-2] ** (1 - share) * tau[-1] ** share]
        tables: dict[str, Any] = dict.fromkeys(CIRCUIT) | {"r0_ohm": r[0]}
        for j, seconds in enumerate(tau, start=1):
            tables |= {f"r{j}_ohm": r[j], f"tau{j}_s": seconds}
        tables = {name: None if table is None else table.tolist() for name, table in tables.items()}
        return self.model_copy(update={"circuit": self.circuit.model_copy(update=tables)}).with_pairs(pairs)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_settings(path, self.model_dump(exclude_defaults=True))


CellLike = Cell | str | os.PathLike[str]


def load_cell(cell: CellLike) -> Cell:
    """A built-in cell by name, or a cell file by path."""
    if isinstance(cell, Cell):
        return cell
    if not isinstance(cell, str | os.PathLike):
        raise InputError(f"a cell is a built-in name or the path of a cell file, not {cell!r}")
    path = CELLS / f"{cell}.toml" if cell in cell_names() else Path(cell)
    if not path.exists() and not path.suffix and len(path.parts) <= 1:
        raise unknown("cell", str(cell), cell_names())
    return _built_in(path) if path.parent == CELLS else read_settings(path, Cell)


_built_in = functools.cache(functools.partial(read_settings, schema=Cell))
