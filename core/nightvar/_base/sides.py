"""The two sides of a position. A long one loses when the price falls."""

from typing import Literal

Side = Literal["long", "short"]


def loss_sign(side: Side) -> float:
    """What turns a return into this side's loss."""
    return -1.0 if side == "long" else 1.0
