"""report.html: one file that needs no network."""

from nightvar_platform.report.content import Report, report_of_run, report_of_validation
from nightvar_platform.report.page import write_report

__all__ = ["Report", "report_of_run", "report_of_validation", "write_report"]
