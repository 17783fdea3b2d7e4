"""Frama-C's Eva on the default core; docs/proof.md explains it."""
