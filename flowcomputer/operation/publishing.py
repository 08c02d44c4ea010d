"""The outputs' own thread, so that no consumer holds up the polling or the cycle."""

import asyncio
import logging
import threading
from collections.abc import Coroutine
from dataclasses import dataclass
from typing import Any

from flowcomputer.errors import InputError
from flowcomputer.outputs.feed import Feed, Output
from flowcomputer.site.site import Site

log = logging.getLogger(__name__)


def _http(site: Site, feed: Feed) -> Output:
    from flowcomputer.outputs.http import HttpOutput

    return HttpOutput(site, feed)


def _modbus_server(site: Site, feed: Feed) -> Output:
    from flowcomputer.outputs.modbus.server import ModbusServerOutput

    return ModbusServerOutput(site, feed)


def _mqtt(site: Site, feed: Feed) -> Output:
    from flowcomputer.outputs.mqtt import MqttOutput

    return MqttOutput(site, feed)


def _enron_server(site: Site, feed: Feed) -> Output:
    from flowcomputer.outputs.enron import EnronServerOutput

    return EnronServerOutput(site, feed)


def _opcua_server(site: Site, feed: Feed) -> Output:
    from flowcomputer.outputs.opcua.output import OpcUaServerOutput

    return OpcUaServerOutput(site, feed)


# By the site file's table. Without the table, an output's libraries are not loaded.
OUTPUTS = {
    "http": _http,
    "modbus_server": _modbus_server,
    "mqtt": _mqtt,
    "enron_server": _enron_server,
    "opcua_server": _opcua_server,
}

_RESTART_DELAY = 2.0
_FAREWELL_PATIENCE = 4.0


@dataclass
class _Running:
    output: Output
    task: asyncio.Task[None]


class Publishing:
    """The outputs that a site asks for, kept running."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._running: dict[str, _Running] = {}
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, name="outputs", daemon=True).start()

    async def follow(self, site: Site) -> None:
        """Run the outputs that `site` asks for. On an InputError, those before are back."""
        await self._on_own_thread(self._follow(site))

    async def close(self) -> None:
        await self._on_own_thread(self._close_all())
        self._loop.call_soon_threadsafe(self._loop.stop)

    async def _on_own_thread(self, work: Coroutine[Any, Any, None]) -> None:
        await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._loop))

    async def _follow(self, site: Site) -> None:
        earlier = {table: running.output.site for table, running in self._running.items()}
        changed = [
            table for table in OUTPUTS if _setup(site, table) != _setup(earlier.get(table), table)
        ]
        # Before anything is closed, so that a refused reload leaves the connections up.
        for table, settings in site.outputs.items():
            for read in settings.secret_readers() if table in changed else ():
                await asyncio.to_thread(read)
        try:
            await self._replace(dict.fromkeys(changed, site))
            # At a start nobody is there to mend an address, so it is waited for. Now somebody is.
            for table in changed if earlier else ():
                if table != "mqtt" and table in self._feed.faults:
                    raise InputError(f"{table}.listen: {self._feed.faults[table]}")
        except InputError:
            await self._replace({table: earlier.get(table) for table in changed})
            raise

    async def _replace(self, sites: dict[str, Site | None]) -> None:
        await asyncio.gather(*map(self._close, sites))
        opened = {}
        try:
            for table, site in sites.items():
                if site and _setup(site, table):
                    output = OUTPUTS[table](site, self._feed)
                    await output.open()
                    opened[table] = output
        finally:
            for table, output in opened.items():
                self._running[table] = _Running(output, asyncio.create_task(_keep(table, output)))

    async def _close_all(self) -> None:
        await asyncio.gather(*map(self._close, OUTPUTS))

    async def _close(self, table: str) -> None:
        if running := self._running.pop(table, None):
            running.task.cancel()
            try:
                async with asyncio.timeout(_FAREWELL_PATIENCE):
                    await asyncio.wait([running.task])
                    await running.output.close()
            except Exception as error:
                log.warning("the %s output did not close cleanly: %r", table, error)


def _setup(site: Site | None, table: str) -> object:
    """What an output is built from, or None if there is to be none."""
    if site is None or table not in site.outputs:
        return None
    return site.settings.name, site.outputs[table]


async def _keep(table: str, output: Output) -> None:
    reported = ""
    while True:
        try:
            await output.run()
        except Exception as error:
            if repr(error) != reported:
                log.exception("the %s output failed, and is started again", table)
            reported = repr(error)
        await asyncio.sleep(_RESTART_DELAY)
