"""Keep exported text from running as a formula when a spreadsheet opens it."""

# The full-width forms start a formula in East Asian versions of Excel.
_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def spreadsheet_safe(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet could take it for a formula.

    For text cells only: a negative number must not pass through here.
    """
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if risky else text
