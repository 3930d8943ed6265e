"""Run the benchmarks and print each ratio: ``python tests/benchmarks/run.py [quick | name ...]``."""

import importlib
import os
import platform
import sys

NAMES = (
    "clinic_speed",
    "peer_speed",
    "nmf_speed",
    "masked_speed",
    "mixed_speed",
    "stats_speed",
    "fault_rates",
    "lead_rates",
    "calibration",
    "pipeline_speed",
    "wide_tables",
    "archive_memory",
    "interval_coverage",
)
QUICK = ("clinic_speed", "peer_speed", "mixed_speed", "stats_speed")

if __name__ == "__main__":
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| what | measured | target | met | notes |\n|---|---|---|---|---|")
    if sys.argv[1:] == ["quick"]:
        os.environ["QUICK"] = "1"
    for name in QUICK if os.environ.get("QUICK") else sys.argv[1:] or NAMES:
        for row in importlib.import_module(name).run():
            met = {True: "yes", False: "NO", None: ""}[row["met"]]
            print(f"| {row['what']} | {row['value']:.3g} | {row['target']} | {met} | {row['detail']} |", flush=True)
