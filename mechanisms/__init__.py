"""Internal: the rules and the mathematics, from frozen data to frozen results."""
