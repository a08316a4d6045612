"""Every backtest, with its columns and its label. Light to import: the store makes its table from it.

A new test is a function from a `Sample` to its cells, an entry here, and a migration for its columns.
"""

from dataclasses import dataclass, field
from typing import Literal

Needs = Literal["var", "pit", "es"]
Question = Literal["how often", "when", "how far"]


@dataclass(frozen=True)
class Backtest:
    """One entry of the catalogue.

    Attributes
    ----------
    name
        The start of its columns' names, and how `reasons` names it.
    function
        Where its code is in this package, as ``module:function``. Tests that share their work share one
        function, which runs once.
    needs
        What a day must have for the test to use it.
    suffixes
        Of its columns, which hold floats.
    figures
        Further columns, by their whole names.
    label, question, reading
        How a report shows it: a name, the question that a small p-value answers with no, and the suffix of
        the p-value to read. A test without a label is only in the tables.
    decides
        The question of the verdict that it answers, if any. `overall_p` joins the three questions.
    adjusted
        The suffix of the p-value that the column `<name>_q` adjusts for the false discovery rate, if any.
    simulated
        Whether those p-values come from random draws, so that a verdict may need more of them.
    setting
        The setting that turns it on, if it is off by default.
    """

    name: str
    function: str
    needs: Needs = "var"
    suffixes: str = "stat p p_exact"
    figures: dict[str, type] = field(default_factory=dict)
    label: str = ""
    question: str = ""
    reading: str = "p_exact"
    decides: Question | None = None
    adjusted: str | None = None
    simulated: bool = False
    setting: str | None = None

    @property
    def columns(self) -> dict[str, type]:
        return {f"{self.name}_{suffix}": float for suffix in self.suffixes.split()} | self.figures

    @property
    def pvalue(self) -> str:
        """The column of the p-value to read."""
        return f"{self.name}_{self.reading}"

    @property
    def has_pvalue(self) -> bool:
        return "p" in self.suffixes.split()


_BOOTSTRAPPED = "stat p p_boot p_boot_twosided p_recentred p_recentred_twosided"
_THREE_NULLS = "stat p p_normal p_t"

#: In the order of their columns.
BACKTESTS = (
    Backtest(
        "kupiec",
        "_var.coverage:kupiec",
        label="Kupiec",
        question="Is the number of hits right?",
        decides="how often",
        adjusted="p_exact",
    ),
    Backtest(
        "independence",
        "_var.coverage:christoffersen",
        label="Independence",
        question="Is a hit as likely after a hit as after a quiet day?",
    ),
    Backtest(
        "cc",
        "_var.coverage:christoffersen",
        label="Conditional coverage",
        question="Are hits both right in number and independent?",
        adjusted="p_exact",
    ),
    Backtest(
        "dq",
        "_var.dynamic_quantile:dynamic_quantile",
        label="Dynamic quantile",
        question="Are hits unpredictable from earlier hits and the VaR? Noise in an estimate fails it too.",
        adjusted="p_exact",
        simulated=True,
    ),
    Backtest("dq_lagged", "_var.dynamic_quantile:dynamic_quantile", suffixes="stat p"),
    Backtest("dq_squared", "_var.dynamic_quantile:dynamic_quantile", suffixes="stat p"),
    Backtest(
        "binomial",
        "_var.coverage:binomial",
        suffixes="stat p p_exact p_upper",
        label="Binomial",
        question="Could chance give this many hits, or this few?",
    ),
    Backtest(
        "tuff",
        "_var.waiting:first_failure",
        label="First failure",
        question="Did the first hit come neither too early nor too late?",
    ),
    Backtest(
        "wait",
        "_var.waiting:between_failures",
        label="Extreme wait",
        question="Is even the oddest wait between two hits plausible?",
    ),
    Backtest(
        "tbfi",
        "_var.waiting:between_failures",
        label="Time between failures",
        question="Are the waits between hits as long as they should be?",
    ),
    Backtest(
        "tbf",
        "_var.waiting:between_failures",
        label="Mixed Haas",
        question="Are both the waits and the number of hits right?",
    ),
    Backtest(
        "duration",
        "_var.waiting:duration",
        suffixes="stat p p_exact shape",
        label="Duration",
        question="Is a hit as likely after a long calm as after a short one?",
    ),
    Backtest("first_hit", "_var.waiting:first_failure", suffixes="", figures={"first_hit": int}),
    Backtest("waits_rejected", "_var.waiting:between_failures", suffixes="", figures={"waits_rejected": int}),
    Backtest("hit", "_var.coverage:hit_ratio", suffixes="ratio"),
    Backtest("excess", "_var.coverage:excess", suffixes="mean max"),
    Backtest(
        "e_var",
        "_es.evalues:e_value_of_var",
        suffixes="stat p",
        label="VaR e-value",
        question="Is the VaR high enough? Stays valid when read every night.",
        reading="p",
    ),
    Backtest(
        "berkowitz",
        "_density.transform:berkowitz",
        needs="pit",
        suffixes="stat p",
        label="Berkowitz",
        question="Are the forecast mean and spread right, day after day?",
        reading="p",
    ),
    Backtest(
        "berkowitz_tail",
        "_density.transform:berkowitz_tail",
        needs="pit",
        label="Berkowitz tail",
        question="Has the tail the right weight and depth?",
    ),
    Backtest(
        "uniformity",
        "_density.transform:uniformity",
        needs="pit",
        suffixes="stat p",
        label="Uniformity",
        question="Does the body of the forecast distribution fit the outcomes?",
        reading="p",
    ),
    Backtest(
        "jarque_bera",
        "_density.transform:berkowitz",
        needs="pit",
        suffixes="stat p",
        label="Jarque-Bera",
        question="Has the forecast distribution the right shape?",
        reading="p",
    ),
    Backtest("es_null", "_es.shortfall:simulate_shortfall", "es", suffixes="", figures={"es_null": str}),
    Backtest(
        "mcneil_frey",
        "_es.residuals:exceedance_residuals",
        needs="es",
        suffixes=_BOOTSTRAPPED,
        label="McNeil-Frey",
        question="On the days of a hit, does the ES cover the mean loss?",
        reading="p_boot",
    ),
    Backtest("mcneil_frey_raw", "_es.residuals:exceedance_residuals", needs="es", suffixes=_BOOTSTRAPPED),
    Backtest(
        "z1",
        "_es.shortfall:simulate_shortfall",
        needs="es",
        suffixes=_THREE_NULLS,
        label="Acerbi-Székely Z1",
        question="Are the hits no larger, relative to the ES, than forecast?",
        reading="p",
    ),
    Backtest(
        "z2",
        "_es.shortfall:simulate_shortfall",
        needs="es",
        suffixes=_THREE_NULLS,
        label="Acerbi-Székely Z2",
        question="Are the hits neither too large nor too many?",
        reading="p",
    ),
    Backtest(
        "minbias",
        "_es.shortfall:simulate_shortfall",
        needs="es",
        suffixes=_THREE_NULLS,
        label="Minimally biased ES",
        question="Is the Expected Shortfall large enough?",
        # The same null for every model, whatever distribution it states.
        reading="p_t",
        decides="how far",
        adjusted="p",
        simulated=True,
    ),
    Backtest("minbias_abs", "_es.shortfall:simulate_shortfall", needs="es", suffixes=_THREE_NULLS),
    Backtest(
        "de_uc",
        "_density.transform:cumulative_violations",
        needs="pit",
        label="Du-Escanciano",
        question="Is the tail neither too heavy nor too light?",
    ),
    Backtest(
        "de_cc",
        "_density.transform:clustered_violations",
        needs="pit",
        label="Du-Escanciano, conditional",
        question="Do tail losses come singly, and not in clusters?",
    ),
    Backtest(
        "nz",
        "_es.shortfall:simulate_shortfall",
        needs="es",
        suffixes="stat p p_exact p_onesided",
        label="Nolde-Ziegel",
        question="Are VaR and ES right together, on average?",
    ),
    Backtest("nz_general", "_es.shortfall:simulate_shortfall", "es", suffixes="stat p p_exact p_onesided"),
    Backtest(
        "esr_strict",
        "_es.regression:strict",
        needs="es",
        suffixes="stat p",
        label="ES regression",
        question="Does the ES move one for one with the tail losses?",
        reading="p",
        setting="es_regression",
    ),
    Backtest("esr_auxiliary", "_es.regression:auxiliary", "es", suffixes="stat p", setting="es_regression"),
    Backtest(
        "esr_intercept",
        "_es.regression:intercept",
        needs="es",
        suffixes="stat p p_onesided",
        setting="es_regression",
    ),
    Backtest(
        "e_es",
        "_es.evalues:e_value_of_es",
        needs="es",
        suffixes="stat p",
        label="ES e-value",
        question="Is the ES high enough? Stays valid when read every night.",
        reading="p",
    ),
    Backtest(
        "reaction",
        "_var.reaction:reaction",
        suffixes="stat p",
        label="Reaction",
        question="Are hits as rare after turbulent days as after calm ones?",
        reading="p",
        decides="when",
        adjusted="p",
        simulated=True,
    ),
    Backtest(
        "headroom",
        "_var.loopholes:headroom",
        suffixes="stat p",
        label="Headroom",
        question="Without any hit: has some loss come near enough to the VaR?",
        reading="p",
        decides="how often",
    ),
    Backtest(
        "unanswered",
        "_var.loopholes:unanswered",
        suffixes="p",
        label="Missing forecasts",
        question="Are the hits few enough if days without a VaR count as hits?",
        reading="p",
        decides="how often",
    ),
    Backtest(
        "unobserved",
        "_var.loopholes:unobserved",
        suffixes="p",
        label="Missing outcomes",
        question="Are the hits few enough if days without an outcome count as hits?",
        reading="p",
    ),
    Backtest(
        "unusable_es",
        "_var.loopholes:unusable_es",
        suffixes="p",
        label="Unusable ES",
        question="Is there an ES of at least the VaR, on hits as on other days?",
        reading="p",
        decides="how far",
    ),
)
