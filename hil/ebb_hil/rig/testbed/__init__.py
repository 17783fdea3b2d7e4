"""A real discharge on the bench, with an SCPI electronic load."""
