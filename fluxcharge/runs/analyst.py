"""How one call goes about its analysis."""

from fluxcharge.analysis.pipeline import Analyst

__all__ = ["Analyst"]
