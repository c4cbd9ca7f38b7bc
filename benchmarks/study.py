"""Times one study on one worker and on two. It needs two idle cores.

    python benchmarks/study.py [SEEDS [YEARS]]

Times are by the clock, from the study file to the comparison, with the start of the workers. The
exit status is 1 if the target is missed, or if the results differ.
"""

import sys
import time
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import market_sim

TARGET = 1.7
STUDY = """
scenario = "ieee118"
grid.tariffs.method = ["nodal", "minmax"]
"""


def main(seeds: int = 4, years: int = 10) -> int:
    for module in "market_sim.api.studying", "market_sim.studies.cluster":
        import_module(module)  # or else the first timing alone would pay for it
    seconds, outcomes = {}, {}
    with TemporaryDirectory() as scratch:
        Path(scratch, "study.toml").write_text(STUDY)
        for workers in 1, 2:
            start, settings = time.perf_counter(), {"seeds": seeds, "years": years}
            study = market_sim.study(
                scratch, Path(scratch, str(workers)), settings, workers=workers
            )
            seconds[workers], outcomes[workers] = time.perf_counter() - start, study.outcomes
            if study.summary["failed"]:
                sys.exit(study.notes[0])
            print(f"Workers: {workers}. {2 * seeds} runs in {seconds[workers]:.1f} s.")
    ratio, is_same = seconds[1] / seconds[2], outcomes[1].equals(outcomes[2])
    print(f"Two workers are {ratio:.2f} times as fast as one; the target is {TARGET}.")
    print("The results are identical." if is_same else "THE RESULTS DIFFER.")
    return int(ratio < TARGET or not is_same)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
