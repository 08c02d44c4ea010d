"""Natural gas of a known composition: AGA 8 for its state, ISO 6976 or GPA 2172 for its quality."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cache, cached_property, lru_cache
from typing import Self
from weakref import WeakValueDictionary

import numpy as np

from flowcomputer.core.arrays import Floats, Ints, Records
from flowcomputer.core.flags.fluid import FLUID_RANGE, WRONG_PHASE
from flowcomputer.core.gas import first_release, helmholtz, phase
from flowcomputer.core.gas.mixtures import Detail, Gerg, HelmholtzEquation
from flowcomputer.core.gas.states import GAS, gas_states
from flowcomputer.fluids import gpa_2172, iso_6976, model
from flowcomputer.fluids.aga8 import Equation
from flowcomputer.fluids.composition import split_c6_plus
from flowcomputer.fluids.gas_method import Fractions, Method
from flowcomputer.fluids.model import Evaluator, Model, Point

# In the kernel's order: the state, and then what depends on the composition alone.
_OUTPUTS = (
    model.DENSITY,
    model.COMPRESSIBILITY,
    model.EXPONENT,
    model.SOUND_SPEED,
    model.JOULE_THOMSON,
    model.PER_PRESSURE,
    model.PER_TEMPERATURE,
    model.BASE_DENSITY,
    model.BASE_COMPRESSIBILITY,
    model.ENERGY,
    "gross_calorific_value_j_kg",
    "gross_calorific_value_j_m3",
    "net_calorific_value_j_m3",
    "relative_density",
    "wobbe_index_j_m3",
)


@cache
def helmholtz_equation(equation: Equation) -> HelmholtzEquation:
    return Gerg() if equation == "gerg-2008" else Detail()


def outputs_of(method: Method) -> tuple[str, ...]:
    return _OUTPUTS + method.viscosity_output


class Gas(Model):
    """A gas that one record describes to its kernel."""

    method: Method

    @cached_property
    def record(self) -> Records:
        """An array of one. It is made on first use, so that `check` compiles no kernel."""
        return self._describe()

    @abstractmethod
    def _describe(self) -> Records: ...

    @abstractmethod
    def _solve(self, gases: Records, inputs: Floats, values: Floats, flags: Ints) -> None: ...

    def _evaluate(self, gases: Records, inputs: Floats) -> tuple[Floats, Ints]:
        values = np.empty((*inputs.shape[:2], len(self.outputs)))
        flags = np.empty(inputs.shape[:2], np.int64)
        self._solve(gases, np.ascontiguousarray(inputs), values, flags)
        return values, flags

    @classmethod
    def combine(cls, models: Sequence[Self]) -> Evaluator:
        if all(gas is models[0] for gas in models):
            return lambda inputs, memory: models[0]._for_all_runs(inputs)
        gases = np.empty(len(models), models[0].record.dtype)
        for run, gas in enumerate(models):
            gases[run] = gas.record[0]
        return lambda inputs, memory: models[0]._evaluate(gases, inputs)

    def _for_all_runs(self, inputs: Floats) -> tuple[Floats, Ints]:
        """The kernel solves the states of one gas side by side, which is many times as fast."""
        values, flags = self.over(inputs.reshape(-1, inputs.shape[2]))
        return values.reshape(*inputs.shape[:2], len(self.outputs)), flags.reshape(inputs.shape[:2])

    def over(self, inputs: Floats) -> tuple[Floats, Ints]:
        values, flags = self._evaluate(self.record, inputs[:, None])
        return values[:, 0], flags[:, 0]

    def once(self, inputs: list[float]) -> Point:
        """The kernel takes two microseconds, so each step that `over` takes would count."""
        state, flags = np.empty((1, 1, 2)), np.empty((1, 1), np.int64)
        state[0, 0, 0], state[0, 0, 1] = inputs
        values = np.empty((1, 1, len(self.outputs)))
        self._solve(self.record, state, values, flags)
        return values.tolist()[0][0], flags.item()


class NaturalGas(Gas):
    """One gas of a fixed composition, under one contract's method."""

    def __init__(self, method: Method, fractions: Mapping[str, float]) -> None:
        """`fractions` sum to one."""
        self.method, self.outputs = method, outputs_of(method)
        self._fractions = split_c6_plus(fractions, dict(method.c6_plus_split))

    def _solve(self, gases: Records, inputs: Floats, values: Floats, flags: Ints) -> None:
        solve(self.method, gases, inputs, values, flags)

    def _describe(self) -> Records:
        record = np.zeros(1, GAS)
        gas, method = record[0], self.method
        equation = helmholtz_equation(method.equation)
        x = equation.vector(self._fractions)
        helmholtz.describe(gas, equation, x)
        phase.describe(gas, self._fractions)
        method.describe(gas, self._fractions)
        gas["fixed_exponent"] = method.isentropic_exponent or 0.0
        gas["critical_density"] = equation.critical_density(x) if isinstance(equation, Gerg) else 0

        base = np.array([[[method.base_pressure, method.base_temperature]]])
        values, flags = self._evaluate(record, base)
        if flags[0, 0] & WRONG_PHASE:
            # A base volume is that of the vapour, but one that condenses there has no true one.
            vapour = record.copy()
            vapour["components"] = 0
            if not method.as_first_release:
                values, _ = self._evaluate(vapour, base)
            if method.base_temperature < gas["critical_temperature"]:
                gas["flags"] |= FLUID_RANGE
        density, compressibility = values[0, 0, :2].tolist()
        constants = (density, compressibility, *self._quality(density))
        gas["constants"], gas["constant"] = len(constants), constants
        return record

    def _quality(self, base_density: float) -> tuple[float, ...]:
        method = self.method
        found: gpa_2172.Quality | iso_6976.Quality
        if method.calorific_standard == "gpa-2172":
            found = gpa_2172.quality(self._fractions, method.calorific_basis, method.base_pressure)
            per_mass = found.gross_per_volume / base_density  # so that energy follows base volume
        else:
            base = method.base_temperature, method.base_pressure
            found = iso_6976.quality(self._fractions, method.combustion_temperature, *base)
            per_mass = found.gross_per_mass
        by_volume = found.gross_per_volume, found.net_per_volume
        return per_mass, per_mass, *by_volume, found.relative_density, found.wobbe_index


def solve(method: Method, gases: Records, inputs: Floats, values: Floats, flags: Ints) -> None:
    """Fills in the first outputs of values[cycle, run], and the flags. A run has one record."""
    gas_states(gases, inputs, values, flags)
    if method.as_first_release:
        doubtful = (flags & (WRONG_PHASE | FLUID_RANGE)) != 0
        if doubtful.any():
            first_release.solve_again(gases, inputs, values, flags, doubtful)


_IN_USE: WeakValueDictionary[tuple[Method, Fractions], NaturalGas] = WeakValueDictionary()


@lru_cache(maxsize=8)  # keeps the gas of a Python caller, which holds on to none
def natural_gas(method: Method, fractions: Fractions) -> NaturalGas:
    """All users of one gas share it, so that it is set up once."""
    if (gas := _IN_USE.get((method, fractions))) is None:
        gas = _IN_USE[method, fractions] = NaturalGas(method, dict(fractions))
    return gas
