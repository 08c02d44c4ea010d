"""The `[http]` table."""

from flowcomputer.site.address import LOOPBACK, Address, Listen
from flowcomputer.site.outputs.base import OutputTable


class HttpSettings(OutputTable):
    """The `[http]` table, for the status page, the JSON routes and the metrics."""

    listen: Listen = Address(LOOPBACK, 9167)
