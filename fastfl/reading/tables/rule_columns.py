"""Columns of the sites that rules refer to: those that group them, and those that a budget adds up."""

import unicodedata
from collections.abc import Callable

import numpy as np

from fastfl.reading.dataset import Dataset
from fastfl.reading.tables import quantities
from fastfl.reading.tables.roles import Roles
from fastfl.reading.tables.table import Table
from fastfl.reading.text import counted, quoted
from fastfl.runtime.arrays import Array

Arrange = Callable[[int, Array], Array]
"""From a column's number and its values by row, to those in the order of the sites."""


def _groups(table: Table, column: int, arrange: Arrange) -> Array:
    names, codes = table.as_ids(column)
    groups = np.array(names, object)[arrange(column, codes).astype(np.int64)]
    spelling: dict[str, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".,")
        if (other := spelling.setdefault(plain, name)) != name:
            doubt = f"{quoted(other)} and {quoted(name)} may be one group or two"
            raise table.fail(f"{doubt}; write them alike, or apart", column=column)
    said = f"groups of sites from {table.listed([column])}"
    if blank := int(np.count_nonzero(groups == "")):
        said += f", which leaves {counted(blank, 'site')} in no group"
    table.note(said)
    return groups


def add(roles: Roles, data: Dataset, arrange: Arrange = lambda _, values: values) -> None:
    """Read into `data` those that the request names, and say so."""
    table = roles.table
    for title, column in roles.site_groups.items():
        data.site_groups[title] = _groups(table, column, arrange)
    for title, column in roles.site_amounts.items():
        values = quantities.money(table, column, quantities.PRICE, "--budget")
        data.site_amounts[title] = arrange(column, values)
        table.note(f"--budget from {table.listed([column])}")
