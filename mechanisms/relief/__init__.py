"""Bilateral transactions, and the adjustment auction that fits them to the network."""
