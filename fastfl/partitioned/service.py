"""Who is served where, in one partition. Dask takes one `max_distance` and one `penalty` for all."""

from typing import NamedTuple

import numpy as np

from fastfl.costs.cutoff import open_radius
from fastfl.inputs.arguments import Arguments
from fastfl.inputs.tables import Tables
from fastfl.model.problem import Labels
from fastfl.partitioned.passes import Block
from fastfl.runtime.arrays import Floats, Ints


class Service(NamedTuple):
    """Pairs from `radius` on are forbidden; it is squared for k-means, and `stated` is not."""

    stated: float = np.inf
    radius: float = np.inf
    penalty: float = np.inf

    @classmethod
    def of(cls, arguments: Arguments) -> "Service":
        """From a solver's checked arguments."""
        terms = arguments.terms
        for name, value in terms.given.items():
            if np.ndim(value):
                raise ValueError(f"with Dask, {name} must be one number for all clients")
        tables = Tables(None, None, Labels())
        checked = terms.checked(
            arguments.objective, tables, arguments.metric, np.ones(1), np.zeros(1)
        )
        service = cls() if checked.penalty is None else cls(penalty=float(checked.penalty[0]))
        if checked.stated is None or checked.reach is None:
            return service
        radius = open_radius(checked.reach, arguments.objective.squared)
        return service._replace(stated=float(checked.stated[0]), radius=float(radius[0]))

    def is_served(self, near: Floats) -> np.ndarray:
        """Whether a client this far from its nearest facility uses it."""
        return (near < self.radius) & (near <= self.penalty)

    def paid(self, block: Block, near: Floats) -> Floats:
        """What each client pays."""
        each = np.where(self.is_served(near), near, self.penalty)
        return block.weights * np.where(block.weights > 0, each, 0.0)

    def loads(self, block: Block, owner: Ints, near: Floats, count: int) -> Floats:
        """The demand on each of `count` facilities, and last that which is not served."""
        places = np.where(self.is_served(near), owner, count)
        return np.bincount(places, block.weights, count + 1).astype(np.float64)


FULL = Service()
"""Everyone is served."""
