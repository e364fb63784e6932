"""A week of emulated running with a battery 20% worse than the scenario says: python -m benchmarks.battery_week"""

import argparse
import logging
import sys

from tests.battery_week import WORN, run_for_hours


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=7)
    parser.add_argument("--policy", default="auto")
    parser.add_argument("--protocol", default="vda5050", choices=["vda5050", "json"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--sound", action="store_true", help="with the scenario's own battery, to compare")
    options = parser.parse_args()
    logging.disable(logging.CRITICAL)
    faults = {} if options.sound else WORN
    shift = run_for_hours(24 * options.days, faults, options.policy, options.protocol, options.seed)
    print(f"{shift.delivered} jobs delivered, {shift.charges} charges, {len(shift.alarms)} alarms")
    print(f"lowest level {shift.lowest:.1%}; {shift.under_reserve} drives or handlings ended under the reserve")
    print(f"learned: runtime {shift.runtime:.1f} min, charge time {shift.charge_time:.1f} min")
    print(*shift.alarms, "stranded" if shift.stranded else "never stranded", sep="\n")
    sys.exit(shift.stranded or bool(shift.alarms))


if __name__ == "__main__":
    main()
