"""The public path of `ebb.loop.pipeline`."""

from ebb.loop.pipeline import Pipeline, Report

__all__ = ["Pipeline", "Report"]
