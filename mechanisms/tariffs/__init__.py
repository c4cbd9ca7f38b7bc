"""Who pays for the lines: one file per method."""
