from nightvar_platform.output.spreadsheet_text import spreadsheet_safe


def test_spreadsheet_safe():
    for text in ("=1+1", "+1", "-1", "@SUM(A1)", "  =1", "\tx", "\rx"):
        assert spreadsheet_safe(text) == "'" + text
    for text in ("EURUSD=X", "^GSPC", "garch+t", ""):
        assert spreadsheet_safe(text) == text
