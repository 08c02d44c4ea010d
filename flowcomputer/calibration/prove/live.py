"""Live proving: runs taken from the daemon, gathered in a file for `calibrate prove`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import tomli_w

from flowcomputer.calibration.common.fluid import FluidModel, follows_temperature
from flowcomputer.calibration.common.outcome import Keys
from flowcomputer.calibration.common.quantities import flow_unit_for
from flowcomputer.engine.readouts import Capture
from flowcomputer.errors import InputError, suggest
from flowcomputer.files.replace import replace_text
from flowcomputer.files.table import parse_toml
from flowcomputer.files.text import read_text
from flowcomputer.site.fluids.liquid import HydrocarbonLiquid
from flowcomputer.site.fluids.ngl import NglFluid
from flowcomputer.site.run import Run
from flowcomputer.site.site import Site
from flowcomputer.units import kinds
from flowcomputer.units.amount import Amount
from flowcomputer.units.display import UnitSystem
from flowcomputer.units.quantities import conversion

_NEXT_RUN = "\n[[runs]]\n"
_HEADER = """\
# flowcomputer calibrate prove FILE
# Fill in the lines that start with #, and give each tank a [[measure]] table of its own.
# `calibrate prove --template` shows more keys.
{known}# accuracy_class = 0.5
{liquid}
[[measure]]
# id = "TANK-1"
# nominal_volume = "{volume}"
# material = "stainless-steel"
# reference_temperature = "{temperature}"
"""
_LIQUID = '# liquid_expansion = "{}"\n# liquid_compressibility = "{}"\n'
_EXAMPLES = {
    "metric": ("20 degC", _LIQUID.format("9.5e-4 /K", "8e-4 /MPa")),
    "us": ("60 degF", _LIQUID.format("5.3e-4 /degF", "5.5e-6 /psi")),
}

# What the technician reads, with its kind.
READINGS = {
    "measure_volume": kinds.VOLUME,
    "measure_temperature": kinds.TEMPERATURE,
    "meter_temperature": kinds.TEMPERATURE,
    "meter_pressure": kinds.LINE_PRESSURE,
    "measure_pressure": kinds.LINE_PRESSURE,
}


def check_reading(key: str, typed: str) -> str:
    if Amount.parse(typed, READINGS[key]) <= 0:
        raise InputError(f'must be above zero, not "{typed}"')
    return typed.strip()


@dataclass(frozen=True)
class ProvingFile:
    """A file as it was before the run that is now to be added."""

    path: Path
    run_name: str
    system: UnitSystem
    text: str | None  # None: it is new
    count: int
    has_master_meter: bool
    measures: tuple[str, ...] = ()  # the ids that are filled in

    @classmethod
    def open(cls, path: Path, run_name: str, system: UnitSystem) -> "ProvingFile":
        """Raises InputError unless a run can be added to it."""
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"{path}: its folder does not exist, or cannot be written to")
        if not path.exists():
            return cls(path, run_name, system, None, 0, False)
        text = read_text(path)
        typed = parse_toml(text, str(path))
        if typed.get("meter") != run_name:
            raise InputError(f'{path} is no proving of this run; it needs meter = "{run_name}"')
        if typed.get("direction") == "reverse":
            raise InputError(f"{path} is a proving in reverse; a live run counts forward flow")
        try:
            runs = parse_toml(text + _NEXT_RUN, str(path))["runs"]
        except InputError:
            runs = None
        if runs is None or "rate" in typed:
            raise InputError(f"{path} lists runs of its own; remove them, or name another file")
        tables = typed.get("measure", [])
        tables = tables if isinstance(tables, list) else [tables]
        ids = tuple(str(t["id"]) for t in tables if isinstance(t, dict) and "id" in t)
        return cls(path, run_name, system, text, len(runs) - 1, "master_meter" in typed, ids)

    def check_measure(self, name: str) -> None:
        """Raises InputError for a measure that the file's own tables rule out."""
        if self.has_master_meter:
            raise InputError(f"--measure: {self.path} is a proving against a master meter")
        if self.measures and name not in self.measures:
            advice = suggest(name, self.measures)
            raise InputError(f'--measure: {self.path} has no measure "{name}"; {advice}')

    def blanks(self, keys: Keys) -> list[str]:
        """What a run with these keys still lacks. A key that is None was not measured."""
        needed = ["measure_volume", "measure_temperature", "meter_temperature"]
        if "meter_pressure" in keys:
            needed += ["meter_pressure", *["measure_pressure"] * self.has_master_meter]
        return [key for key in needed if keys.get(key) is None]

    def write(self, keys: Keys, facts: Keys, doubt: str | None) -> None:
        """With a new last run, whose blanks are left as lines to fill in.

        `facts` head a new file.
        """
        text = self.text
        if text is None:
            known = tomli_w.dumps({"meter": self.run_name, **facts})
            temperature, liquid = _EXAMPLES[self.system]
            text = _HEADER.format(
                known=known,
                liquid=liquid * ("liquid_expansion" not in keys),
                volume=kinds.VOLUME.example,
                temperature=temperature,
            )
        measured = {key: value for key, value in keys.items() if value is not None}
        run = tomli_w.dumps(measured, indent=2)
        run += "".join(f'# {key} = ""\n' for key in self.blanks(keys))
        run += f"# Warning: {doubt}\n" if doubt else ""
        replace_text(self.path, text.rstrip("\n") + "\n" + _NEXT_RUN + run)


def refusal(capture: Capture) -> str | None:
    """Why a captured run proves nothing."""
    if lost := capture["unmeasured_time_s"]:
        return (
            f"for {lost:.3g} s of it the run was invalid, on a stand-in value, in maintenance or "
            "unsure of its counter, or the daemon was not metering"
        )
    if capture["volume_m3"] <= 0 or not (capture["volume_flow_m3_s"] or 0.0) > 0:
        return "nothing flowed forward"
    return None


def timing_doubt(capture: Capture) -> str | None:
    flowing = {"start": capture["flowing_at_start"], "stop": capture["flowing_at_stop"]}
    if ends := [end for end in flowing if flowing[end]]:
        return (
            f"the meter was counting at the {' and the '.join(ends)}, so its volume may not be "
            "the one that was measured; against a tank, start and stop at rest"
        )
    return None


def metered_keys(capture: Capture, like: str) -> Keys:
    """The meter's flow and volume, in the unit of the volume `like`."""
    volumes = Amount.parse(like, kinds.VOLUME)
    flows = flow_unit_for(volumes)
    return {
        "flow": f"{flows.convert(capture['volume_flow_m3_s'] or 0.0):.6g} {flows.unit}",
        "meter_volume": f"{volumes.convert(capture['volume_m3']):.9g} {volumes.unit}",
    }


def captured_keys(capture: Capture, system: UnitSystem, measure_volume: str | None) -> Keys:
    """In the site's units, but the volume and the flow in that of the tank's reading if given."""
    is_us = system == "us"
    keys = metered_keys(capture, measure_volume or ("1 bbl" if is_us else "1 L"))
    keys["applied_factor"] = round(capture["applied_factor"] or 1.0, 9)
    for key, value, unit, decimals in (
        ("meter_temperature", capture["temperature_k"], "degF" if is_us else "degC", 3),
        ("meter_pressure", capture["pressure_pa"], "psia" if is_us else "kPaa", 2 if is_us else 1),
    ):
        if value:
            keys[key] = f"{conversion(unit, READINGS[key]).from_si(value):.{decimals}f} {unit}"
    return keys


def liquid_keys(site: Site, run: Run, capture: Capture) -> dict[str, str]:
    """What the run's own fluid model says of the liquid, as it was during the run."""
    fluid, stated = run.fluid, run.inputs.get("temperature")
    temperature = capture["temperature_k"] or (stated.value if stated else None)
    if not temperature or not follows_temperature(fluid):
        return {}
    if isinstance(fluid, HydrocarbonLiquid) and fluid.base_density is None:  # from a densitometer
        fluid = fluid.with_base_density(capture["base_density_kg_m3"] or 0.0)
    model, atmosphere = FluidModel(fluid, site.settings), site.settings.atmospheric_pressure
    pressure = capture["pressure_pa"] or atmosphere
    lowest = atmosphere
    if isinstance(fluid, NglFluid):  # which would boil there
        fixed = run.inputs.get("pressure")
        lowest = pressure = capture["pressure_pa"] or (fixed and fixed.value) or atmosphere
    compressibility = model.compressibility(lowest, pressure, temperature)
    return {
        "liquid_expansion": f"{1e6 * model.expansion(lowest, temperature):.2f}e-6 /K",
        "liquid_compressibility": f"{1e12 * compressibility:.1f}e-6 /MPa",
        "viscosity": f"{1e3 * model.at(lowest, temperature)[1]:.4g} cP",
    }


def typed_keys(readings: Mapping[str, Sequence[str]]) -> Keys:
    """The technician's readings, checked. Several are one for each thermometer."""
    keys: Keys = {}
    for key, typed in readings.items():
        try:
            checked = [check_reading(key, reading) for reading in typed]
        except InputError as error:
            raise InputError(f"--{key.replace('_', '-')}: {error}") from None
        if checked:
            keys[key] = checked[0] if len(checked) == 1 else checked
    return keys
