"""Verdicts, pictures and scores: the pages of `ebb report` and `ebb fit --plot`."""
