"""One round of one market, played on the simulation's own agents, engine and ledger."""
