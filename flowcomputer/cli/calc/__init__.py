"""flowcomputer calc"""

import time
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from flowcomputer.cli.common import JsonOption, RunArgument, SiteArgument, print_json
from flowcomputer.errors import InputError, suggest
from flowcomputer.units.kinds import examples_in

if TYPE_CHECKING:
    from flowcomputer.site.run import Run


def command(
    site_path: SiteArgument,
    run_name: RunArgument,
    assignments: Annotated[
        list[str] | None,
        typer.Argument(metavar="INPUT=VALUE...", help='Such as dp="25 kPa" pressure="50 barg".'),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Compute one point, with every intermediate value."""
    from flowcomputer.site.loader import load_site

    site = load_site(site_path, field=False)
    run = site.run_named(run_name)
    with examples_in(site.settings.display_units):
        values = read_values(run, assignments or [], site.settings.atmospheric_pressure)
    fixed = {name for name, entry in run.inputs.items() if entry.value is not None}
    if run.meter.family == "pulse" and ("pulses" in values or "frequency" not in {*values, *fixed}):
        raise InputError('one count gives no rate; give frequency, such as frequency="500 Hz"')
    direct = fed_with(run, values)

    from flowcomputer.cli.calc.sheet import print_sheet
    from flowcomputer.engine.point import calculate

    result = calculate(site, run, values, time.time())
    if as_json:
        print_json(result)
    else:
        print_sheet(site, direct, result)
    if result["status"] == "invalid":
        raise typer.Exit(1)


def fed_with(run: "Run", names: Collection[str]) -> "Run":
    """The run with these inputs typed in, which meet the same rules as those of a site file."""
    from flowcomputer.files.table import key_path
    from flowcomputer.site.inputs import Input

    # The fluid sees the file's inputs too: an analysis that is not typed in is not missing.
    typed = dict.fromkeys(names, Input.model_construct())
    problems = list(run.fluid.run_problems(replace(run, inputs={**run.inputs, **typed})))
    if not problems:
        run = run.with_direct_inputs(names)
        problems += run.meter.run_problems(run)
    if problems:
        raise InputError(*(f"{key_path(('run', run.name, *at))}: {text}" for at, text in problems))
    return run


def read_values(run: "Run", assignments: list[str], atmosphere: float) -> dict[str, float]:
    from flowcomputer.site.run import needs_of
    from flowcomputer.units.quantities import parse_quantity

    typed: dict[str, str] = {}
    name = None
    for word in assignments:
        if "=" in word:
            name, value = (part.strip() for part in word.split("=", 1))
            if name in typed:
                raise InputError(f"{name} is given twice")
            typed[name] = value
        elif name is None:
            raise InputError(f'"{word}" is not an input; give one such as dp="25 kPa"')
        else:
            typed[name] += f" {word}"  # dp=25 kPa, typed without quotes
    needs = needs_of(run.meter, run.fluid, {*typed, *run.inputs})
    values, problems = {}, []
    for name, value in typed.items():
        try:
            if name not in needs:
                raise InputError(f"not an input of {run.name}; {suggest(name, needs)}")
            values[name] = parse_quantity(value, needs[name].kind, atmosphere)
        except InputError as error:
            problems.append(f"{name}: {error}")
    if problems:
        raise InputError(*problems)
    return values
