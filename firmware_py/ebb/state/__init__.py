"""What outlives a run: the state file and recordings."""
