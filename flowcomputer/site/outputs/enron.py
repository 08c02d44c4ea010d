"""The `[enron_server]` table."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field, StrictInt

from flowcomputer.files.fields import Name
from flowcomputer.files.table import Problem, within
from flowcomputer.site.address import LOOPBACK, Address, Listen
from flowcomputer.site.outputs.base import OutputTable


class EnronServerSettings(OutputTable):
    """The `[enron_server]` table."""

    listen: Listen = Address(LOOPBACK, 5503)
    order: Literal["ABCD", "CDAB"] = "ABCD"
    framing: Literal["tcp", "rtu"] = "tcp"
    unit_ids: dict[Name, Annotated[StrictInt, within(ge=1, le=247)]] = Field(
        examples=["{ gas = 1 }"]
    )
    units: Literal["si", "us"] = "si"

    def problems(self) -> Iterator[Problem]:
        if not self.unit_ids:
            yield ("unit_ids",), "give each run to be served its unit id, such as { gas = 1 }"
        uses = Counter(self.unit_ids.values())
        for name, unit_id in self.unit_ids.items():
            if uses[unit_id] > 1:
                yield ("unit_ids", name), f"unit id {unit_id} is given to more than one run"
