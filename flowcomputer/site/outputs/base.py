"""What the tables of all outputs have in common."""

from collections.abc import Callable, Iterable

from flowcomputer.files.table import Table


class OutputTable(Table):
    """The table of one output."""

    def secret_readers(self) -> Iterable[Callable[[], object]]:
        """One for each password or set of certificates. It raises InputError if that is unfit."""
        return ()
