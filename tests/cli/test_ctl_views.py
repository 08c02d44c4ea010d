from flowcomputer.cli.ctl.views import print_details, print_status
from flowcomputer.operation.status import status_document
from flowcomputer.units.display import Display
from tests.support.feed import OIL, serving


def test_each_path_of_a_check_has_a_line_with_its_number(capsys):
    paths = [{"velocity_m_s": -0.000871}, {"velocity_m_s": 0.002}]
    check = {"run": "oil", "passed": False, "limit_m_s": 0.001, "paths": paths}
    print_details("Failed.", check, Display())
    assert capsys.readouterr().out.splitlines() == [
        "Failed.",
        "  limit: 0.001 m/s",
        "  path 1: velocity -0.000871 m/s",
        "  path 2: velocity 0.002 m/s",
    ]
    print_details("Failed.", check, Display("us"))
    assert "  limit: 0.00328084 ft/s" in capsys.readouterr().out


GAS = """
[run.gas]
meter.type = "linear"
inputs.mass_flow = "1 lb/s"
fluid.type = "fixed"
fluid.density = "2 lb/ft3"
fluid.base_density = "0.05 lb/ft3"
fluid.viscosity = "0.011 cP"
fluid.isentropic_exponent = 1.3
fluid.calorific_value = "20000 Btu/lb"
"""


def test_the_status_has_each_period_and_leads_with_what_is_sold(tmp_path, capsys):
    settings = 'contract_hour = 15\ndisplay_units = "us"'  # 10 s after the first cycle
    with serving(tmp_path, GAS + OIL, settings, cycles=16) as rig:
        status = status_document(rig.snapshot, {})
    print_status(status)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    table = lines[lines.index("Forward totals, without edits") + 1 :]
    assert [table[0], *table[2:6], table[7]] == [
        "run total unit this hour today yesterday this month last month",
        "gas base volume Mcf 0.100 0.100 *0.200 *0.300 –",
        "gas energy MMBtu 0.100 0.100 *0.200 *0.300 –",
        "oil mass lb 187.393 187.393 *374.786 *562.179 –",  # 17 kg/s
        "oil base volume bbl 0.622 0.622 *1.243 *1.865 –",
        "* Only a part of this period was metered.",
    ]

    for live in status["runs"].values():
        del live["periods"]  # as from a daemon that has not been restarted since an upgrade
    print_status(status)
    assert "without edits" not in capsys.readouterr().out


def test_a_run_with_a_net_volume_has_that_as_its_total(tmp_path, capsys):
    lact = """
        [run.lact]
        meter.type = "linear"
        fluid = { type = "petroleum", group = "crude", base_density = "40 API", viscosity = "4 cP" }
        [run.lact.inputs]
        volume_flow = "1 m3/s"
        temperature = "15 degC"
        pressure = "0 barg"
        sediment_and_water = "1 %"
    """
    with serving(tmp_path, lact, cycles=6) as rig:
        print_status(status_document(rig.snapshot, {}))
    assert "4.95 m³ net" in capsys.readouterr().out  # 5 s, less 1 %
