"""The classroom game: `play` clears rounds, `web` serves them, and the rest keeps the game."""
