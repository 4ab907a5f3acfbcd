"""Runs the benchmarks, and writes the tables of docs/speed.md to build/speed.md.

Further arguments go to pytest, as in `-k embodied`. `-k "ours or peer"` leaves out the other sides.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from settings import LEAST_CALLS, LEAST_SECONDS, SETTINGS

HERE = Path(__file__).resolve().parent


def medians(*arguments):
    """Seconds by job and side."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "times.json")
        command = [
            sys.executable,
            "-m",
            "pytest",
            HERE,
            "-q",
            "-rf",
            "--import-mode=prepend",
            "--benchmark-quiet",
            f"--benchmark-min-rounds={LEAST_CALLS}",
            f"--benchmark-max-time={LEAST_SECONDS}",
            f"--benchmark-json={report}",
        ]
        subprocess.run([*command, *arguments], check=True)
        found = {}
        for each in json.loads(report.read_text())["benchmarks"]:
            sides = found.setdefault(each["group"], {})
            seconds = each["extra_info"].get("seconds", each["stats"]["data"])
            sides.setdefault(each["extra_info"]["side"], []).extend(seconds)
    return {
        job: {side: median(each) for side, each in sides.items()} for job, sides in found.items()
    }


def main():
    times = medians(*sys.argv[1:])
    lines = [
        "| Job | Ours, ms | Peer | Peer's time over ours | Ours over the memory floor | Gain from "
        "AVX2 | Gain from threads |",
        "|---|--:|---|--:|--:|--:|--:|",
    ]
    for name, sides in times.items():
        ours, floor = sides.pop("ours"), sides.pop("memory floor", None)
        usual, *restricted = (sides.pop(setting, None) for setting in SETTINGS)
        cells = [
            name,
            f"{1000 * ours:.3g}" if ours < 0.1 else f"{1000 * ours:,.0f}",
            "; ".join(sides),
            "; ".join(f"{each / ours:.2f}" for each in sides.values()),
            f"{ours / floor:.2f} ({1000 * floor:.0f} ms)" if floor else "",
            *(f"{each / usual:.2f}" if each and usual else "" for each in restricted),
        ]
        lines.append("| " + " | ".join(cells) + " |")
    target = HERE.parent / "build/speed.md"
    target.parent.mkdir(exist_ok=True)
    target.write_text("\n".join(lines) + "\n")
    print("\n".join(lines))


if __name__ == "__main__":
    main()
