"""The small print over a still picture, which says what its proof is of."""

import textwrap
from typing import Any

_CAPTION_SIZE = 8  # points
_CAPTION_WIDTH = 90  # characters, which fit over the smallest usual figure


def add_caption(ax: Any, caption: str) -> None:
    """Small print above the axes and under their title."""
    lines = textwrap.wrap(caption, _CAPTION_WIDTH)
    style = {"fontsize": _CAPTION_SIZE, "parse_math": False, "usetex": False}
    ax.text(0.5, 1.005, "\n".join(lines), transform=ax.transAxes, ha="center", va="bottom", **style)
    ax.set_title(ax.get_title(), pad=_CAPTION_SIZE * (1 + 1.25 * len(lines)))
