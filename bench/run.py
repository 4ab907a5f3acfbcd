"""Runs the benchmarks, and writes the tables of docs/speed.md to build/speed.md.

Further arguments go to pytest, as in `-k embodied`.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parent


def medians(*arguments, **environment):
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
            "--benchmark-min-rounds=3",
            "--benchmark-max-time=0.3",
            f"--benchmark-json={report}",
        ]
        subprocess.run([*command, *arguments], env={**os.environ, **environment}, check=True)
        found = {}
        for each in json.loads(report.read_text())["benchmarks"]:
            sides = found.setdefault(each["group"], {})
            sides.setdefault(each["extra_info"]["side"], []).extend(each["stats"]["data"])
    return {
        job: {side: median(each) for side, each in sides.items()} for job, sides in found.items()
    }


def main():
    chosen = sys.argv[1:]
    times = medians(*chosen)
    alone = ["-k", "ours" + (f" and ({chosen[-1]})" if "-k" in chosen else "")]
    baseline, serial = (
        medians(*alone, CAPMETRICS_ISA="baseline"),
        medians(*alone, CAPMETRICS_THREADS="1"),
    )
    lines = [
        "| Job | Ours, ms | Peer | Its time over ours | Ours over the memory floor | Gain from "
        "AVX2 | Gain from threads |",
        "|---|--:|---|--:|--:|--:|--:|",
    ]
    for name, sides in times.items():
        ours, floor = sides.pop("ours"), sides.pop("memory floor", None)
        cells = [
            name,
            f"{1000 * ours:.3g}",
            "; ".join(sides),
            "; ".join(f"{each / ours:.2f}" for each in sides.values()),
            f"{ours / floor:.2f} ({1000 * floor:.0f} ms)" if floor else "",
            *(f"{each[name]['ours'] / ours:.2f}" for each in (baseline, serial)),
        ]
        lines.append("| " + " | ".join(cells) + " |")
    target = HERE.parent / "build/speed.md"
    target.parent.mkdir(exist_ok=True)
    target.write_text("\n".join(lines) + "\n")
    print("\n".join(lines))


if __name__ == "__main__":
    main()
