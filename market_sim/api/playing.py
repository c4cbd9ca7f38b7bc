"""Play a lesson with a class, or rehearse it with bots."""

import time
import webbrowser
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from threadpoolctl import threadpool_limits

from market_sim.classroom.debrief import debrief, write_debrief
from market_sim.classroom.lesson import Lesson, load_lesson
from market_sim.classroom.saving import default_file, opened
from market_sim.classroom.session import Session
from market_sim.classroom.solo import proceed, result_file
from market_sim.result import Result
from mechanisms.errors import InputError
from scenarios import library

Ready = Callable[[Result], None]


def game(
    lesson: str | Path,
    file: str | Path | None = None,
    settings: Mapping[str, object] | None = None,
    *,
    classroom: bool = False,
    address: str | None = None,
    port: int = 8000,
    new: bool = False,
    rehearse: bool = False,
    solo: bool = False,
    export: str | Path | None = None,
    ready: Ready | None = None,
) -> Result:
    """Serve a classroom game until it is interrupted (Ctrl+C), and return the debrief.

    Parameters
    ----------
    lesson
        A bundled lesson, a lesson or scenario file, or a network file.
    file
        The SQLite file in which the game is saved, and from which it continues. Default: the latest
        ``results/NAME.sqlite``. A saved game keeps the lesson that it began with.
    settings
        Keys of the lesson to replace, as in ``{"seed": 2}``.
    classroom
        Let other devices on this computer's networks connect. Default False.
    address
        The host name or address shown to the class. Default: a guess at this computer's own.
    port
        The port to listen on; 0 takes a free one. Default 8000.
    new
        Start another game instead of continuing the last. Default False.
    rehearse
        Let bots play every round, without serving or saving the game. Default False.
    solo
        One player against bots, at her own pace and without a teacher. When she finishes, the
        debrief is written beside the game's file, as ``NAME-solo-result.xlsx``. Default False.
    export
        Write the debrief of the saved game or the rehearsal here, without serving: a workbook if
        the path ends in ``.xlsx``, and otherwise a folder of CSV files. Default: none.
    ready
        Called once the server is up, with a Result whose summary has the ``console``,
        ``projector``, ``students`` and ``invitation`` links and the ``code``. Default: open the
        console in a browser, or in a solo game the invitation.

    Returns
    -------
    Result
        ``summary`` names the lesson and counts its rounds and players. The table ``rounds`` sets
        the class beside truthful and optimal play, and ``players`` ranks them by ``points``.
        ``seats``, ``bids``, ``payments``, ``prices``, ``flows``, ``projects`` and ``tariffs`` have
        the detail by round and market. Where investors play, ``methods`` sets siting cost against
        volatility, and ``plants`` and ``votes`` have their choices. Power is in MW, LMPs in
        currency/MWh, tariffs in currency per MW and year, and other money in currency.

    Raises
    ------
    InputError
        If the lesson is invalid, the arguments conflict, or the saved game does not fit them.
    """
    if rehearse and file is not None:
        raise InputError(
            "a rehearsal is not kept, so it takes no --file; --export writes its debrief"
        )
    if solo and (rehearse or classroom):
        other = "--rehearse" if rehearse else "--classroom"
        raise InputError(f"--solo is for one player at this computer, so it takes no {other}")
    is_export = export is not None and not rehearse
    try:
        loaded: Lesson | None = load_lesson(lesson, settings)
    except InputError:
        # A saved game has its own copy of a lesson that was broken or removed since.
        if not is_export or new or settings or not _file(_name(lesson), file, solo).exists():
            raise
        loaded = None
    name = loaded.written.name if loaded else _name(lesson)
    path = None if rehearse else _file(name, file, solo, new, must_exist=is_export)
    with threadpool_limits(1), opened(loaded, path, solo=solo) as session:
        if session.status.is_solo != solo and not is_export:
            kind = "a solo game; add" if session.status.is_solo else "a class's game; drop"
            raise InputError(f"this is {kind} --solo, or choose another --file", path)
        if rehearse:
            session.rehearse()
        elif export is None:
            _serve(session, port, classroom, address, ready or _open_page)
        result = debrief(session)
    if export is not None:
        write_debrief(result, Path(export))
    return result


def _name(lesson: str | Path) -> str:
    path = Path(lesson).resolve()
    return path.parent.name if path.name in library.FILE_NAMES else path.stem


def _file(
    name: str, file: str | Path | None, solo: bool, new: bool = False, must_exist: bool = False
) -> Path:
    path = default_file(name + ("-solo" if solo else ""), new) if file is None else Path(file)
    if new and path.exists():
        raise InputError("this already exists; a new game needs another --file", path)
    if must_exist and not path.exists():
        raise InputError("there is no saved game to export; name it with --file", path)
    return path


def _serve(session: Session, port: int, classroom: bool, address: str | None, ready: Ready) -> None:
    from market_sim.classroom.web.server import serving

    session.prepare()  # a lesson that cannot be cleared fails now, and not before a class
    if session.status.is_solo:
        proceed(session)
    with serving(session, port, classroom, address) as (links, thread), suppress(KeyboardInterrupt):
        summary = asdict(links) | {
            "lesson": session.lesson.title,
            "file": str(session.database.path),
            "rounds": len(session.cleared),
            "players": len(session.roster.seated),
        }
        if session.status.is_solo and session.database.path:
            summary["result"] = str(result_file(session.database.path))
        ready(Result(summary, {}, session.lesson.notes))
        while thread.is_alive():
            time.sleep(0.2)  # an interrupted `join` would mark the thread as ended while it runs


def _open_page(started: Result) -> None:
    webbrowser.open(started.summary["invitation" if "result" in started.summary else "console"])
