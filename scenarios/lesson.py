"""The `[game]` table, which makes a scenario a classroom lesson."""

from scenarios.fields import Section


class Game(Section):
    pass
