"""A model: parts that have been checked to make sense together."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from nightvar.errors import InputError
from nightvar.models.estimation.likelihood import ConstantVariance, Likelihood, code_version
from nightvar.models.grammar import read_parts, spell
from nightvar.models.interfaces import SLOTS, Distribution, Mean, Part, Tail, Volatility, WholeModel
from nightvar.models.location_scale import predict_parametric, predict_with_tail
from nightvar.models.parts.const import Const
from nightvar.models.parts.normal import Normal
from nightvar.models.parts.zero import Zero
from nightvar.models.windows import Prediction, Windows


@dataclass(frozen=True)
class Model:
    likelihood: Likelihood | None = None
    tail: Tail | None = None
    whole: WholeModel | None = None
    window: int | None = None

    @property
    def parts(self) -> list[Part]:
        parts = (*(self.likelihood.parts if self.likelihood else ()), self.tail, self.whole)
        return [part for part in parts if part is not None and not isinstance(part, ConstantVariance)]

    @cached_property
    def name(self) -> str:
        """The canonical spelling."""
        implied = (Const(), Normal()) if self.tail else (Const(),)
        *leading, last = (part for part in self.parts if part not in implied)
        return "+".join([*map(spell, leading), spell(last, self.window)])

    @cached_property
    def identity(self) -> str:
        """All that the model adds to a result's key: every option, and the code. The window is apart."""
        return f"{replace(self, window=None)!r} {code_version(self.parts)}"

    def least_window(self, level: float) -> int:
        return max(part.least_window(level) for part in self.parts)

    def check_level(self, level: float) -> None:
        for part in self.parts:
            if level < (least := round(part.least_level(), 9)):
                raise InputError(
                    f"Level {level} lies outside the tail that {self.name} fits, which begins at level "
                    f"{least}. Give a higher level, or a wider tail."
                )

    def measures(self) -> list[str]:
        return sorted({name for part in self.parts for name in part.measures()})

    def predict(self, windows: Windows) -> Prediction:
        if self.whole:
            return self.whole.predict(windows)
        if self.tail:
            return predict_with_tail(self.likelihood, self.tail, windows)
        assert self.likelihood
        return predict_parametric(self.likelihood, windows)


def parse_model(text: str) -> Model:
    if not isinstance(text, str):
        raise InputError(f"A model is named by text such as 'garch+t', not by {text!r}.")
    try:
        parts, window = read_parts(text)
        _check_order(parts)
        return replace(_assemble(parts), window=window)
    except InputError as error:
        raise InputError(f"Model '{text[:80]}': {error}") from None


def _check_order(parts: list[Part]) -> None:
    for part in parts:
        if isinstance(part, WholeModel) and len(parts) > 1:
            raise InputError(f"{part.name} is a whole model, and combines with no other part.")
    ordered = sorted(parts, key=lambda part: SLOTS.index(part.slot))
    for first, second in pairwise(ordered):
        if first.slot == second.slot:
            raise InputError(
                f"{first.name} and {second.name} are both a {first.slot}, and a model has only one."
            )
    if ordered != parts:
        order = ", ".join(SLOTS[:-1])
        raise InputError(f"parts go in the order {order}. Did you mean '{'+'.join(map(spell, ordered))}'?")


def _assemble(parts: list[Part]) -> Model:
    mean: Mean = Const()
    volatility: Volatility | None = None
    distribution: Distribution | None = None
    tail: Tail | None = None
    for part in parts:
        match part:
            case WholeModel():
                return Model(whole=part)
            case Mean():
                mean = part
            case Volatility():
                volatility = part
            case Distribution() if part.second_step() is None:
                distribution = part
            case Distribution():
                tail = part.second_step()
            case Tail() if tail:
                raise InputError(
                    f"{spell(tail)} is estimated from the residuals, as {part.name} is. Leave one out."
                )
            case Tail():
                tail = part
    if tail and volatility is None and type(mean) in (Const, Zero):
        if distribution or mean != Const():
            idle = distribution or mean
            raise InputError(
                f"without a volatility part, {idle.name} changes nothing that {tail.name} sees. "
                f"Use '{spell(tail)}' alone, or add a volatility part such as garch."
            )
        return Model(tail=tail)
    return Model(Likelihood(mean, volatility or ConstantVariance(), distribution or Normal()), tail)
