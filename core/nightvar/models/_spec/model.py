"""A model: parts that have been checked to make sense together."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

from nightvar._base.code_hash import Code, classes_in, code_hash, own_hash
from nightvar._base.errors import InputError
from nightvar.models._base.capabilities import Capabilities
from nightvar.models._base.fit import Fit
from nightvar.models._base.kinds import (
    SLOTS,
    Dependence,
    Distribution,
    Mean,
    Part,
    Tail,
    Volatility,
    WholeModel,
)
from nightvar.models._base.prediction import Prediction
from nightvar.models._base.windows import Windows
from nightvar.models._distributions.normal import Normal
from nightvar.models._estimation.inference import fit_likelihood, fit_tail, fit_with_tail
from nightvar.models._estimation.likelihood import ConstantVariance, Likelihood
from nightvar.models._mean.const import Const
from nightvar.models._mean.zero import Zero
from nightvar.models._multivariate.composite import Composite
from nightvar.models._prediction.location_scale import (
    predict_parametric,
    predict_tail_alone,
    predict_with_tail,
)
from nightvar.models._spec.grammar import canonical_name, format_part, read_parts, written_parts

MOST_MEMBERS = 200


@dataclass(frozen=True)
class Model:
    likelihood: Likelihood | None = None
    tail: Tail | None = None
    whole: WholeModel | None = None
    window: int | None = None
    dependence: Dependence | None = None
    margins: tuple[tuple[str, "Model"], ...] = ()
    """For the members whose margins differ from the rest: the model as it would be if all had theirs."""

    @property
    def joint(self) -> bool:
        """Whether it models a portfolio's members."""
        return bool(self.dependence or (self.whole and self.whole.joint))

    @property
    def memoryless(self) -> bool:
        return bool(self.tail and self.tail.memoryless and not self.likelihood and not self.dependence)

    @property
    def regimes(self) -> int:
        """The number of regimes whose probabilities the forecasts hold. 0 without switching."""
        if self.dependence:
            return self.dependence.regime_count
        return len(self.likelihood.regimes) if self.likelihood else 0

    @property
    def _filled_slots(self) -> list[Part]:
        parts = (*(self.likelihood.parts if self.likelihood else ()), self.tail, self.dependence, self.whole)
        return [part for part in parts if part is not None]

    @property
    def own_parts(self) -> list[Part]:
        """Without those of `margins`, and without the constant variance, which has no name."""
        return [part for part in self._filled_slots if not isinstance(part, ConstantVariance)]

    @property
    def parts(self) -> list[Part]:
        return [*self.own_parts, *(part for _, margin in self.margins for part in margin.own_parts)]

    @cached_property
    def capabilities(self) -> Capabilities:
        """Those that any of its parts has, a margin's included."""
        models = (self, *(margin for _, margin in self.margins))
        return Capabilities.union(part._capabilities for model in models for part in model._filled_slots)

    @cached_property
    def name(self) -> str:
        """The canonical spelling."""
        name = canonical_name(self.own_parts, self.window)
        margins = []
        for member, model in self.margins:
            before_dependence = written_parts(model.own_parts)[:-1]
            margins.append(f"{member}={'+'.join(map(format_part, before_dependence)) or 'const'}")
        return f"{name} with {', '.join(margins)}" if margins else name

    @cached_property
    def identity(self) -> str:
        """All that the model adds to a result's key: every option, and the code. The window is apart."""
        model = replace(self, window=None)
        # `Model` refers to the code of every kind of model, so only its own text is hashed, not all it uses.
        return f"{model.name} {model!r} {own_hash(Model)} {code_hash(*self.code_roots())}"

    def code_roots(self) -> list[Code]:
        """The classes and the function from which all of `predict`'s code can be reached."""
        return [*(kind for kind in classes_in(self) if kind is not Model), self._predictor().func]

    def least_window(self, level: float) -> int:
        return max(part.least_window(level) for part in self.parts)

    def check_level(self, level: float) -> None:
        # A margin's tail does not limit the level of the portfolio's VaR.
        for part in () if self.dependence else self.parts:
            if level < (least := round(part._least_level(), 9)):
                raise InputError(
                    f"Level {level} lies outside the tail that {self.name} fits, which begins at level "
                    f"{least}. Give a higher level, or a wider tail."
                )

    def check_members(self, portfolio: str, names: Iterable[str]) -> None:
        count = len(list(names))
        try:
            if not 2 <= count <= MOST_MEMBERS:
                raise InputError(f"a portfolio model takes from 2 to {MOST_MEMBERS}.")
            for part in self.own_parts:
                part._check_members(count)
        except InputError as error:
            members = f"{count} member{'s' * (count != 1)}"
            raise InputError(f"{self.name} cannot take '{portfolio}', which has {members}: {error}") from None

    def measures(self) -> list[str]:
        return sorted({name for part in self.parts for name in part._measure_names()})

    def _composite(self, dependence: Dependence) -> Composite:
        margins = {name: (margin.likelihood, margin.tail) for name, margin in self.margins}
        return Composite(replace(self, window=None).name, dependence, (self.likelihood, self.tail), margins)

    def _predictor(self) -> "partial[Prediction]":
        if self.whole:
            return partial(type(self.whole).predict, self.whole)
        if self.dependence:
            return partial(Composite.predict, self._composite(self.dependence))
        if self.likelihood and self.tail:
            return partial(predict_with_tail, self.likelihood, self.tail)
        if self.likelihood:
            return partial(predict_parametric, self.likelihood)
        assert self.tail
        return partial(predict_tail_alone, self.tail)

    def predict(self, windows: Windows) -> Prediction:
        return self._predictor()(windows)

    def fit(self, windows: Windows) -> Fit:
        """`windows` holds one fit."""
        if self.whole:
            return self.whole.fit(windows)
        if self.dependence:
            return self._composite(self.dependence).fit(windows)
        if self.likelihood and self.tail:
            return fit_with_tail(self.likelihood, self.tail, windows)
        if self.likelihood:
            return fit_likelihood(self.likelihood, windows)
        assert self.tail
        return fit_tail(self.tail, windows)


def parse_model(text: str, margins: Mapping[str, str] | None = None, *, to_generate: bool = False) -> Model:
    """`margins` maps a member to the margin that it has in place of the one that `text` names."""
    if not isinstance(text, str):
        raise InputError(f"A model is named by text such as 'garch+t', not by {text!r}.")
    try:
        parts, window = read_parts(text)
        model = _assemble(parts, to_generate)
        by_member = sorted((margins or {}).items())
        parsed = [(str(name), _margin(model, name, margin_text)) for name, margin_text in by_member]
        differing = tuple((name, margin) for name, margin in parsed if margin != model)
        return replace(model, window=window, margins=differing)
    except InputError as error:
        raise InputError(f"Model '{text[:80]}': {error}") from None


def _margin(model: Model, member: str, text: str) -> Model:
    if model.dependence is None:
        raise InputError("only a model with a dependence part has margins.")
    try:
        parts, window = read_parts(str(text))
        if window is not None:
            raise InputError("it has the window of the whole model.")
        return _assemble([*parts, model.dependence], False)
    except InputError as error:
        raise InputError(f"the margin of '{member}': {error}") from None


def _check_order(parts: list[Part]) -> None:
    for part in parts:
        if isinstance(part, WholeModel) and len(parts) > 1:
            raise InputError(f"{part.name} is a whole model, and combines with no other part.")
    ordered = sorted(parts, key=lambda part: SLOTS.index(part._slot))
    for first, second in pairwise(ordered):
        if first._slot == second._slot:
            raise InputError(
                f"{first.name} and {second.name} are both a {first._slot}, and a model has only one."
            )
    if ordered != parts:
        order = ", ".join(SLOTS[:-1])
        raise InputError(
            f"parts go in the order {order}. Did you mean '{'+'.join(map(format_part, ordered))}'?"
        )


def _assemble(parts: list[Part], to_generate: bool) -> Model:
    _check_order(parts)
    *leading, last = parts
    if isinstance(last, WholeModel):
        return Model(whole=last)
    if not isinstance(last, Dependence):
        return _of_one_series(parts, to_generate, needs_distribution=True)
    margin = _of_one_series(leading, to_generate, needs_distribution=not last.own_distribution)
    if last.own_distribution and margin.tail:
        raise InputError(
            f"{last.name} gives the joint distribution itself, so {margin.tail.name} would change nothing. "
            "Use its option dist, or a copula."
        )
    likelihood = margin.likelihood
    volatility = (
        None
        if likelihood is None or isinstance(likelihood.volatility, ConstantVariance)
        else likelihood.volatility
    )
    last.check_margin(volatility, None if likelihood is None or margin.tail else likelihood.distribution)
    return replace(margin, dependence=last)


def _of_one_series(parts: list[Part], to_generate: bool, *, needs_distribution: bool) -> Model:
    mean: Mean = Const()
    volatility: Volatility | None = None
    distribution: Distribution | None = None
    tail: Tail | None = None
    for part in parts:
        match part:
            case Mean():
                mean = part
            case Volatility():
                volatility = part
            case Distribution() if part._second_step() is None:
                distribution = part
            case Distribution():
                tail = part._second_step()
            case Tail() if tail:
                raise InputError(
                    f"{format_part(tail)} is estimated from the residuals, as {part.name} is. Leave one out."
                )
            case Tail():
                tail = part
    if tail and volatility is None and type(mean) in (Const, Zero):
        if distribution or mean != Const():
            unused = distribution or mean
            raise InputError(
                f"without a volatility part, {unused.name} changes nothing that {tail.name} sees. "
                f"Use '{format_part(tail)}' alone, or add a volatility part such as garch."
            )
        return Model(tail=tail)
    volatility = volatility or ConstantVariance()
    volatility._check_mean(mean)
    if not to_generate:
        volatility._check_estimable()
    if needs_distribution and not (distribution or tail):
        tail = volatility._default_tail()
    distribution = distribution or Normal()
    return Model(Likelihood(mean, volatility._adapted_to(distribution), distribution), tail)
