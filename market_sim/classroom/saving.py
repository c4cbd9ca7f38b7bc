"""Starts a game in a new file, or continues the one that a file holds."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path

from market_sim.classroom import saved_lesson
from market_sim.classroom.database import Database
from market_sim.classroom.lesson import Lesson
from market_sim.classroom.records import Status
from market_sim.classroom.roster import new_keys
from market_sim.classroom.session import Session
from mechanisms.errors import InputError, listing


def default_file(name: str, new: bool) -> Path:
    """`results/NAME.sqlite`, then `NAME-2.sqlite`, and so on: the last one used, or the next."""

    def numbered(number: int) -> Path:
        return Path("results", f"{name}-{number}.sqlite" if number > 1 else f"{name}.sqlite")

    used = len(list(takewhile(Path.exists, map(numbered, count(1)))))
    return numbered(used + 1 if new else max(used, 1))


@contextmanager
def opened(
    lesson: Lesson | None,
    file: Path | None,
    clock: Callable[[], float] = time.time,
    solo: bool = False,
) -> Iterator[Session]:
    """A game that someone has joined or played goes on with the lesson that it began with.

    Any other gives way to an edited lesson. Without a lesson, the file must hold a game.
    """
    with closing(Database(file, clock)) as database:
        if lesson and (database.is_new or _gives_way(database, lesson, solo)):
            _begin(database, lesson, solo)
        else:
            try:
                lesson = _continued(database, lesson)
            except InputError as error:
                raise InputError(error.cause, file, error.place) from None
        session = Session(lesson, database)
        session.recover()
        yield session


def _gives_way(database: Database, lesson: Lesson, solo: bool) -> bool:
    records = database.records
    if records.players or records.outcomes:
        return False
    return records.status.is_solo != solo or bool(saved_lesson.changed_keys(records.lesson, lesson))


def _begin(database: Database, lesson: Lesson, solo: bool) -> None:
    saved = saved_lesson.description(lesson)
    files = saved_lesson.without_code(saved_lesson.input_files(saved, {}, lesson))
    status = Status(timer=None if solo else lesson.game.seconds, is_solo=solo)
    database.begin(saved, files, new_keys(), status)


def _continued(database: Database, lesson: Lesson | None) -> Lesson:
    if database.is_new:
        raise InputError("this holds no game")
    saved = database.records.lesson
    files = saved_lesson.input_files(saved, database.files(), lesson)
    changed = saved_lesson.changed_keys(saved, lesson) if lesson else []
    if changed or not lesson:
        own = saved_lesson.restored(saved, files, lesson.written.name if lesson else "game")
        how = f"has changed at {listing(changed)}" if lesson else "cannot be read any more"
        note = f"This game keeps the lesson that it began with, which {how}. --new starts afresh."
        teacher_notes = own.teacher_notes or (lesson.teacher_notes if lesson else "")
        lesson = replace(own, notes=(*own.notes, note), teacher_notes=teacher_notes)
    database.upgrade(saved_lesson.without_code(files))
    return lesson
