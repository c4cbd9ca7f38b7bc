"""Internal: the Mesa agents that decide, and their strategies."""
