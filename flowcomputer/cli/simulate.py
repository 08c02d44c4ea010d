"""`flowcomputer simulate`"""

from pathlib import Path
from typing import Annotated

import typer

from flowcomputer.cli.common import JsonOption, SiteArgument


def command(
    site_path: SiteArgument,
    scenario: Annotated[
        Path | None, typer.Option(metavar="FILE", help="True flows, errors and faults.")
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", min=0, help="Stop after this long.")
    ] = None,
    listen: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Serve the TCP buses here, not on loopback."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Serve simulated devices for a site file."""
    import asyncio

    from flowcomputer.simulation.build import build_skid
    from flowcomputer.simulation.session import Session
    from flowcomputer.site.loader import load_site
    from flowcomputer.units.kinds import examples_in

    site = load_site(site_path)
    with examples_in(site.settings.display_units):
        skid = build_skid(site, site_path, scenario, listen)
        asyncio.run(Session(skid, site, site_path, listen, as_json).run(duration))
