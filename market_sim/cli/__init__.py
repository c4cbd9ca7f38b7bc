"""The `market-sim` command."""

import os
import sys
import traceback
from typing import NoReturn


def main() -> NoReturn:
    """Exit with 0 when done, 2 for bad input, and 1 for anything else."""
    from market_sim.cli.commands import app
    from market_sim.shadowing import ShadowedError, require_own_packages

    try:
        require_own_packages()
    except ShadowedError as error:
        _fail(error, 1)
    from mechanisms.errors import InputError, MarketSimError

    try:
        app(prog_name="market-sim")
    except InputError as error:
        _fail(error, 2)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (MarketSimError, OSError, MemoryError) as error:
        _fail(str(error) or "out of memory", 1)
    except Exception as error:
        if place := _place_in_plugin(error):
            _fail(f"{place}: {type(error).__name__}: {error}", 2)
        raise
    sys.exit(0)


def _fail(message: object, status: int) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)


def _place_in_plugin(error: Exception) -> str | None:
    """The last line of a user's own file that the error passed through."""
    places = [
        f"{frame.f_code.co_filename}, line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").startswith("market_sim_plugin_")
    ]
    return places[-1] if places else None
