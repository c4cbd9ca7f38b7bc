"""The server: its routes, its guards, and what each screen may see."""
