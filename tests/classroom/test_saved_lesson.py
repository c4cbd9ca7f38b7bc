"""A saved game carries its own lesson, and one that an earlier release saved plays on."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from pytest import approx

import market_sim
from market_sim.classroom.debrief import debrief
from market_sim.classroom.lesson import load_lesson
from market_sim.classroom.saving import opened
from tests.classroom.support import ROOT, STACK, bid, bundled, seat_of, statement, written

STORED = ROOT / "tests/stored"


def begun(folder, keys='[game]\nrounds = [{ news = "Rain." }, {}]\n'):
    file = written(folder, STACK, "Town,B,150", keys=keys)
    (folder / "notes.md").write_text("Ask why.")
    with opened(load_lesson(file), folder / "game.sqlite") as session:
        _, bo = (session.roster.join(name) for name in ("Ann", "Bo"))
        session.open(1)
        bid(session, bo, {"price:1": 35})
        session.clear(1)
    return file, folder / "game.sqlite", bo


def test_an_edited_lesson_does_not_reach_a_game_that_has_begun(tmp_path):
    file, saved, bo = begun(tmp_path)
    written(tmp_path, "Other,A,500,1", "Town,B,10", keys='[game]\nrounds = [{ news = "Sun." }]\n')
    (tmp_path / "notes.md").write_text("Ask how.")
    with opened(load_lesson(file), saved) as session:
        assert (session.script(1)[0].news, session.lesson.teacher_notes) == ("Rain.", "Ask why.")
        assert "changed at game.rounds, generators.csv, loads.csv" in session.lesson.notes[-1]
        session.open(2)
        session.clear(2)
        assert statement(session, bo)["price"] == approx(35)


def test_a_game_is_exported_after_its_lesson_is_gone(tmp_path):
    file, saved, _ = begun(tmp_path)
    shutil.rmtree(tmp_path / "network")
    file.unlink()
    players = market_sim.game(file, saved, export=tmp_path / "out").players
    assert players[["player", "bids_sent"]].to_numpy().tolist() == [["Bo", 1], ["Ann", 0]]
    with pytest.raises(market_sim.InputError, match=r"lesson\.toml"):
        market_sim.game(file, saved)


def test_a_saved_game_holds_no_code_and_writes_nowhere_else(tmp_path):
    (tmp_path / "own.py").write_text("class Own:\n    def offer(self, seen): return seen.cost\n")
    file, saved, _ = begun(tmp_path, '[generators]\nstrategy = "own.py:Own"\n')
    assert b"class Own" not in saved.read_bytes()
    (tmp_path / "own.py").write_text("class Own:\n    def offer(self, o): return o.cost\n")
    assert market_sim.game(file, saved, export=tmp_path / "out").summary["rounds"] == 1
    with pytest.raises(market_sim.InputError, match=r"no copy of own\.py"), opened(None, saved):
        pass
    with closing(sqlite3.connect(saved)) as database, database:
        for table, column in ("files", "name"), ("game", "value"):
            moved = f"replace({column}, 'inputs/network/network/buses', 'inputs/../buses')"
            database.execute(f"UPDATE {table} SET {column} = {moved}")
    with pytest.raises(market_sim.InputError, match="names a file"):
        market_sim.game(file, saved, export=tmp_path / "out")


@pytest.mark.parametrize(
    "name",
    [
        "market-power",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("merit-order", "congestion", "adjustment-auction", "transco-investment")
        ),
    ],
)
def test_a_bundled_lesson_saved_in_format_1_gets_points_and_plays_on(tmp_path, name):
    """Two of three players have bid in round 1, which is cleared, and in round 2, which is open."""
    saved = tmp_path / "game.sqlite"
    shutil.copy(STORED / f"game-1-{name}.sqlite", saved)
    with opened(bundled(name), saved) as session:
        first = session.records.outcomes[1][0]["seats"]
        assert all(seat_of(session, player) == player.seat for player in session.roster.seated)
        session.clear(2)
    with opened(None, saved) as session:  # it has its lesson's files now
        result = debrief(session)
    assert result.players.bids_sent.tolist() == [2, 2, 0]
    # In the auction, one of the two bid a rebate above her cost, which is worse than not bidding.
    assert (result.players.points > 0).tolist() == [True, name != "adjustment-auction", False]
    stored = [seat["profit"] for seat in first.values()]
    assert result.seats.profit[: len(stored)].tolist() == approx(stored)


@pytest.mark.parametrize(
    "name", ["merit-order", "congestion", "adjustment-auction", "transco-investment"]
)
def test_the_bundled_files_that_format_1_did_not_keep_are_still_there(tmp_path, name):
    """To change one of a released lesson's tables, ship the old one too."""
    shutil.copy(STORED / f"game-1-{name}.sqlite", tmp_path / "game.sqlite")
    with opened(bundled(name), tmp_path / "game.sqlite") as session:
        assert session.status.round == 2


def test_a_game_in_format_1_whose_network_has_changed_is_refused_and_left_alone(tmp_path):
    file = market_sim.new("market-power", tmp_path / "mine")
    with (file.parent / "network/loads.csv").open("a") as loads:
        loads.write("Port,Island,5\n")
    saved = shutil.copy(STORED / "game-1-market-power.sqlite", tmp_path / "game.sqlite")
    before = saved.read_bytes()
    with pytest.raises(market_sim.InputError, match=r"no copy of loads\.csv"):
        market_sim.game(file, saved, export=tmp_path / "out")
    assert saved.read_bytes() == before
