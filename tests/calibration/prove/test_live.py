"""`ctl prove`, on an engine that is stepped by hand."""

import json
import tomllib
from math import nan, sqrt

import numpy as np
import pytest
from pytest import approx

from flowcomputer.engine.engine import Engine
from flowcomputer.errors import InputError
from flowcomputer.events.commands import StartProving
from tests.support.sites import START, linear_run, load, step

MEASURED = """
inputs.temperature = { source = "a.temperature", fallback = "15 degC", hold = "0 s" }
inputs.pressure = { source = "a.pressure", fallback = "1 barg", hold = "0 s" }
"""
TURBINE = """
[run.a]
meter = { type = "pulse", k_factor = "1000 pulses/m3", max_frequency = "2 kHz" }
fluid = { type = "fixed", density = "800 kg/m3", viscosity = "2 cP" }
inputs.pulses = "a.count"
"""
TANK = ("--measure-volume", "2000 L", "--measure-temperature", "20 degC")


class Stand:
    """The command line talks to this engine, as it does to the daemon's."""

    def __init__(self, cli, folder):
        self.cli, self.folder, self.time = cli, folder, START

    def start(self, text):
        self.engine = Engine(load(self.folder, text))
        assert self.cli("ctl", "site.toml", "prove", "start", "a").status == 0

    def send(self, _, command):
        return command.apply(self.engine).reply

    def meter(self, elapsed=1.0, **readings):
        readings = {"temperature": 293.15, "pressure": 3e5} | readings
        sources = {source: readings[source[2:]] for source in self.engine.sources}
        self.time = step(self.engine, sources, elapsed, time=self.time).time[-1]

    def stop(self, *options):
        return self.cli("ctl", "site.toml", "prove", "stop", "a", "--file", "runs.toml", *options)

    def capture(self):
        return json.loads(self.stop("--json").out)

    @property
    def runs(self):
        return tomllib.loads((self.folder / "runs.toml").read_text())["runs"]


@pytest.fixture
def stand(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stand = Stand(cli, tmp_path)
    monkeypatch.setattr("flowcomputer.operation.client.send", stand.send)
    return stand


def test_the_volume_is_uncut_and_the_means_are_weighted_by_flow(stand):
    more = 'low_flow_cutoff = "0.2 m3/s"\ncalibration.meter_factor = 0.99'
    stand.start(linear_run("a", MEASURED + more))
    stand.meter(
        flow=[0, 0.1, 0.9, 0], temperature=[350, 280, 290, 350], pressure=[9e5, 5e5, 3e5, 9e5]
    )
    capture = stand.capture()
    assert (capture["volume_m3"], capture["applied_factor"]) == approx((0.99, 0.99))
    assert (capture["temperature_k"], capture["pressure_pa"]) == approx((289, 3.2e5))
    assert capture["missing"] == ["measure_volume", "measure_temperature"]


def test_a_dp_meters_mass_flow_is_turned_into_volume_below_its_cutoff_too(stand):
    stand.start("""
        [run.a]
        meter = { type = "cone", pipe_diameter = "100 mm", cone_diameter = "80 mm" }
        fluid = { type = "fixed", density = "800 kg/m3", viscosity = "1 cP" }
        inputs.dp = "a.dp"
        low_flow_cutoff = "200 Pa"
    """)
    stand.meter(dp=[0, -1, 100, 1e4, 0])
    per_root = 0.82 * np.pi / 4 * 0.06**2 * sqrt(2 / 800 / (1 - 0.6**4))
    assert stand.capture()["volume_m3"] == approx(per_root * 110)


@pytest.mark.parametrize(
    "trouble",
    [
        lambda stand: stand.meter(flow=nan),
        lambda stand: setattr(stand, "time", stand.time + 30),
        lambda stand: stand.engine.inputs.override(0, "volume_flow", 1.0, stand.engine.state),
    ],
    ids=["a failed input", "the daemon down", "an override"],
)
def test_a_run_with_unmeasured_time_is_discarded(stand, trouble):
    stand.start(linear_run("a"))
    stand.meter(flow=[0, 1])
    trouble(stand)
    stand.meter(flow=[1, 0])
    done = stand.stop(*TANK)
    assert done.status == 1 and "discarded" in done.err
    assert not (stand.folder / "runs.toml").exists()


@pytest.mark.parametrize(("counts", "status"), [((5900, 6000), 0), ((20, 120), 1)])
def test_a_counter_that_restarts_spoils_the_run(stand, counts, status):
    stand.start(TURBINE)
    stand.meter(count=[5000, 5000])
    stand.stop("--discard")
    stand.cli("ctl", "site.toml", "prove", "start", "a")
    stand.meter(count=[5000, 5400, 5800, *counts, counts[-1]])
    assert stand.stop(*TANK).status == status


def test_a_stand_in_value_is_not_passed_off_as_measured(stand):
    stand.start(linear_run("a", MEASURED))
    stand.meter(flow=[0, 1, 1, 0], temperature=[290, 290, nan, 290], pressure=nan)
    assert "Fill in its meter_temperature and meter_pressure" in stand.stop(*TANK).out
    assert not stand.runs[0].keys() & {"meter_temperature", "meter_pressure"}


@pytest.mark.parametrize(
    ("flow", "warning"), [([1, 1, 0], "at the start,"), ([0, 1, 1], "at the stop,")]
)
def test_a_run_that_does_not_start_and_stop_at_rest_is_kept_with_a_warning(stand, flow, warning):
    stand.start(linear_run("a", MEASURED))
    stand.meter(flow=flow)
    done = stand.stop(*TANK)
    assert done.status == 0 and warning in done.err
    assert warning in (stand.folder / "runs.toml").read_text()


def test_the_technician_is_asked_until_the_reading_makes_sense(stand, monkeypatch):
    answers = iter(["2000", "2000.1 L", "18.1 degC"])
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("builtins.input", lambda _: next(answers))
    stand.start(linear_run("a", MEASURED))
    stand.meter(flow=[0, 2, 0])
    done = stand.stop()
    assert "needs a unit" in done.out and not done.err
    (run,) = stand.runs
    assert (run["measure_volume"], run["measure_temperature"]) == ("2000.1 L", "18.1 degC")


def test_a_slip_at_the_stop_leaves_the_run_open(stand):
    stand.start(linear_run("a", MEASURED))
    stand.meter(flow=[0, 2, 0])
    assert stand.stop("--measure-volume", "2000").status == 2
    (stand.folder / "runs.toml").write_text('meter = "b"')
    assert "no proving of this run" in stand.stop(*TANK).err
    (stand.folder / "runs.toml").write_text('meter = "a"\ndirection = "reverse"')
    assert "a proving in reverse" in stand.stop(*TANK).err
    (stand.folder / "runs.toml").unlink()
    assert stand.cli("ctl", "site.toml", "prove", "start", "a").status == 2
    assert stand.stop(*TANK).status == 0 and stand.runs[0]["meter_volume"] == "2000 L"
    assert "start one first" in stand.stop(*TANK).err


@pytest.mark.parametrize(
    ("system", "tank", "answer", "degrees"),
    [
        ("metric", None, "2000 L at 7200 m3/h", "20.000 degC"),
        ("us", None, "12.5796215 bbl at 45286.6 bbl/h", "68.000 degF"),  # of 0.158987294928 m3
        ("us", "2000 L", "2000 L at 7200 m3/h", "68.000 degF"),
        ("metric", "528 gal", "528.344105 gal at 31700.6 gal/min", "20.000 degC"),
    ],
)
def test_the_answer_is_in_the_operators_units_or_else_the_sites(
    stand, system, tank, answer, degrees
):
    stand.start(f'[site]\ndisplay_units = "{system}"\n' + linear_run("a", MEASURED))
    stand.meter(flow=[0, 2, 0])
    done = stand.stop(*(["--measure-volume", tank] if tank else []))
    assert f"The meter read {answer}." in done.out
    (run,) = stand.runs
    assert (f"{run['meter_volume']} at {run['flow']}", run["meter_temperature"]) == (
        answer,
        degrees,
    )


def test_a_gas_cannot_be_proved(tmp_path):
    more = 'fluid.isentropic_exponent = 1.3\ninputs.pressure = "5 barg"'
    with pytest.raises(InputError, match="meters no liquid"):
        StartProving("a").apply(Engine(load(tmp_path, linear_run("a", more))))


def test_a_live_proving_takes_several_measures_and_a_preliminary_run(stand):
    (stand.folder / "runs.toml").write_text("""
        meter = "a"
        accuracy_class = 0.5
        liquid_expansion = "9e-4 /K"
        liquid_compressibility = "0 /MPa"
        measure = [
          { id = "SMALL", nominal_volume = "500 L", material = "mild-steel" },
          { id = "LEFT", nominal_volume = "2000 L", material = "mild-steel" },
          { id = "RIGHT", nominal_volume = "2000 L", material = "mild-steel" },
        ]
    """)
    small = ("--measure-volume", "500 L", *TANK[2:])
    for volume, options in ((0.51, (*small, "--preliminary")), (0.501, small)):
        stand.start(linear_run("a", MEASURED))
        stand.meter(flow=[0, volume, 0])
        assert stand.stop(*options).status == 0
    stand.start(linear_run("a", MEASURED))
    stand.meter(flow=[0, 2.002, 0])
    assert 'no measure "RIGTH"' in stand.stop(*TANK, "--measure", "RIGTH").err
    assert stand.stop(*TANK, "--measure", "RIGHT").status == 0

    result = json.loads(stand.cli("calibrate", "prove", "runs.toml", "--json").out)
    runs = [*result["preliminary_runs"], *(run for r in result["rates"] for run in r["runs"])]
    assert [run["measure"] for run in runs] == ["SMALL", "SMALL", "RIGHT"]
    assert [run["error_percent"] for run in runs] == approx([2, 0.2, 0.1])
    assert result["passed"]


def test_a_us_site_is_asked_in_its_units_and_the_meter_follows_the_tank(stand, monkeypatch):
    answers, questions = iter(["528", "528 gal", "68 degF"]), []
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("builtins.input", lambda asked: questions.append(asked) or next(answers))
    site = '[site]\ndisplay_units = "us"\natmospheric_pressure = "13.2 psia"\n'
    stand.start(site + linear_run("a", MEASURED))
    stand.meter(flow=[0, 2, 0])
    done = stand.stop()
    assert [question.split('"')[1] for question in questions] == ["500 gal", "500 gal", "60 degF"]
    assert "In that unit, the meter read 528.344105 gal." in done.out  # 2 m3 / 3.785411784 L
    (run,) = stand.runs
    assert (run["meter_volume"], run["flow"]) == ("528.344105 gal", "31700.6 gal/min")
    text = (stand.folder / "runs.toml").read_text()
    assert 'atmospheric_pressure = "13.2 psia"' in text
    assert not any(metric in text for metric in (' L"', "degC", "/K", "Pa"))
