"""What every stage uses: the clock, files, text, and numbers as text."""
