"""The `[modbus_server]` table."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field, StrictInt

from flowcomputer.files.fields import Name
from flowcomputer.files.table import Problem, within
from flowcomputer.site.address import LOOPBACK, Address, Listen
from flowcomputer.site.outputs.base import OutputTable

MAX_BLOCK = 6000


class ModbusServerSettings(OutputTable):
    """The `[modbus_server]` table."""

    listen: Listen = Address(LOOPBACK, 5502)
    order: Literal["ABCD", "CDAB"] = "ABCD"
    blocks: dict[Name, Annotated[StrictInt, within(ge=1, le=MAX_BLOCK)]] = Field(
        default_factory=dict
    )

    def problems(self) -> Iterator[Problem]:
        uses = Counter(self.blocks.values())
        for name, block in self.blocks.items():
            if uses[block] > 1:
                yield ("blocks", name), f"block {block} is given to more than one run"
