"""A remark on one series."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """A remark on the data of one series.

    Attributes
    ----------
    series
        Its name.
    kind
        One word, such as ``"gap"`` or ``"skipped"``. The manual's page on reading data lists them.
    message
        A sentence, which does not repeat the name.

    Examples
    --------
    >>> prices = 100 * np.exp(panel.cumsum())
    >>> prices.loc["2008-06-02":, "USD"] /= 2
    >>> for finding in nightvar.data.read_dataset(prices, series="USD").findings:
    ...     print(finding.series, finding.kind, finding.message)
    USD split 1 move like an unadjusted split: 2008-06-02 (-0.692, 2 for 1).
    """

    series: str
    kind: str
    message: str
