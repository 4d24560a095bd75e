"""One call from your files or DataFrames to a checked table, a fit and a report."""

from support.analysis.base import Analysis
from support.analysis.running import EXAMPLES, check, fit, load

__all__ = ["EXAMPLES", "Analysis", "check", "fit", "load"]
