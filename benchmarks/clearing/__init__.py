"""A year of clearing, beside PyPSA and beside plain solver loops."""
