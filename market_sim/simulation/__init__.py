"""The model, its calendar, and the state of the world."""
