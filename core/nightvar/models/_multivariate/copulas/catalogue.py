"""The families by name, and which of their forms a fit chooses between."""

from dataclasses import dataclass
from functools import cache
from typing import Literal, get_args

from nightvar.models._multivariate.copulas.families.archimedean import (
    MOST_MEMBERS,
    Clayton,
    Frank,
    Gumbel,
    Joe,
)
from nightvar.models._multivariate.copulas.families.combined import MixtureFamily, RotatedFamily
from nightvar.models._multivariate.copulas.families.elliptical import EllipticalPair
from nightvar.models._multivariate.copulas.families.family import CopulaFamily
from nightvar.models._multivariate.copulas.families.multivariate_elliptical import MultivariateElliptical
from nightvar.models._multivariate.copulas.families.pairs import (
    JoeClayton,
    Plackett,
    SignedFrank,
    SymmetrisedJoeClayton,
)

Name = Literal["gaussian", "t", "clayton", "gumbel", "frank", "joe", "joe_clayton", "sjc", "plackett"]
NAMES: tuple[Name, ...] = get_args(Name)


def most_members(name: Name) -> int | None:
    if name in ("gaussian", "t"):
        return None
    return 2 if name in ("joe_clayton", "sjc", "plackett") else MOST_MEMBERS


@cache
def family_of(name: Name, size: int = 2) -> CopulaFamily:
    if name in ("gaussian", "t"):
        return (EllipticalPair if size == 2 else MultivariateElliptical)(size, name == "t")
    return {
        "clayton": Clayton,
        "gumbel": Gumbel,
        "frank": SignedFrank if size == 2 else Frank,
        "joe": Joe,
        "joe_clayton": JoeClayton,
        "sjc": SymmetrisedJoeClayton,
        "plackett": Plackett,
    }[name](size)


@dataclass(frozen=True)
class Candidate:
    name: Name
    family: CopulaFamily
    rotation: int = 0
    sign: int = 0
    """It is tried only in windows whose dependence has this sign. 0 for all."""


def candidate(name: Name, size: int, rotation: int = 0, mix: Name | None = None, sign: int = 0) -> Candidate:
    """One form of a family. The rotation turns whichever of `name` and `mix` is one-sided."""

    def turned(name: Name) -> CopulaFamily:
        family = family_of(name, size)
        if rotation and family_of(name).one_sided:
            return RotatedFamily(size, base=family, degrees=rotation)
        return family

    family = MixtureFamily(first=turned(name), second=turned(mix)) if mix else turned(name)
    return Candidate(name, family, rotation, sign)


def can_rotate(name: Name, mix: Name | None = None) -> bool:
    return family_of(name).one_sided or family_of(mix or name).one_sided


def by_sign(name: Name, size: int, mix: Name | None = None, *, survival: bool = False) -> list[Candidate]:
    """The family as it is for positive dependence, and its quarter turns for negative dependence."""
    if not can_rotate(name, mix):
        return [candidate(name, size, 0, mix)]
    # Half a turn of the symmetrised Joe-Clayton copula only swaps its parameters.
    symmetric = name == "sjc" and mix is None
    positive = (0, 180) if survival and not symmetric else (0,)
    if size > 2:
        return [candidate(name, size, degrees) for degrees in positive]
    negative = (90,) if symmetric else (90, 270)
    return [
        candidate(name, 2, degrees, mix, sign=1 if degrees in positive else -1)
        for degrees in positive + negative
    ]


def every_family(size: int) -> list[Candidate]:
    names = (name for name in NAMES if size <= (most_members(name) or size))
    return [form for name in names for form in by_sign(name, size, survival=True)]
