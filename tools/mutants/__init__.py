"""Small deliberate faults in the default path, to see whether the tests notice."""
