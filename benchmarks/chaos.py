"""Real processes on mosquitto, killed again and again in one run: python -m benchmarks.chaos"""

import argparse
import sys
import tempfile
from pathlib import Path

from tests.chaos import run_chaos


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--restarts", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        outcome = run_chaos(Path(folder), options.kills, options.restarts, options.seed)
    print(f"{options.kills} dispatcher kills, {options.restarts} broker restarts: {outcome}")
    whole = outcome["jobs"] == outcome["delivered_by_plant"] == outcome["delivered_by_dispatcher"]
    sys.exit(not (whole and outcome["replay_consistent"] and not outcome["refused_actions"]))


if __name__ == "__main__":
    main()
