"""How strongly a table suggests one layout."""

import enum


class Evidence(enum.IntEnum):
    """A layout is acted on only if it is at least `LIKELY`, and no other is as strong."""

    NONE = 0
    POSSIBLE = 1
    LIKELY = 2
    NAMED = 3
    CERTAIN = 4
