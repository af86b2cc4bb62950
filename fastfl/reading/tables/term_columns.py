"""Columns that give one of the solver's terms for each client or site."""

from collections.abc import Callable

from fastfl.model.terms import TERMS
from fastfl.reading.dataset import Dataset, flag
from fastfl.reading.tables import quantities
from fastfl.reading.tables.table import Table
from fastfl.runtime.arrays import Floats

Arrange = Callable[[int, Floats], Floats]
"""From a column's number and its values by row, to those in the order of the data."""


def add(
    table: Table, columns: dict[str, int], data: Dataset, arrange: Arrange | None = None
) -> None:
    """Read these `columns` into `data`, and say so."""
    for name, column in columns.items():
        if TERMS[name].is_money:
            quantity = quantities.LIMIT if TERMS[name].may_be_infinite else quantities.PRICE
            values = quantities.money(table, column, quantity, flag(name))
        else:
            values = quantities.read(table, column, quantities.LIMIT).values
        data.terms[name] = values if arrange is None else arrange(column, values)
        data.term_columns[name] = table.names[column]
        table.note(f"{flag(name)} from {table.listed([column])}")
