"""Decisions from a saved state, on CPython: can a pack fly this, and which packs are worn."""

from ebb.fleet.listing import PackSummary, list_packs
from ebb.fleet.readiness import Check, Readiness, check

__all__ = ["Check", "PackSummary", "Readiness", "check", "list_packs"]
