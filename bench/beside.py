"""Times the jobs beside an earlier commit of capmetrics, and checks that the answers agree.

The commit is built once, under build/. Each version runs in its own process, and the two take turns.
"""

import argparse
import io
import multiprocessing
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib.machinery import PathFinder
from pathlib import Path
from statistics import median

import numpy as np
from settings import SLOW_TURNS, TURNS, job, one_turn

ROOT = Path(__file__).resolve().parent.parent


def built(revision: str) -> Path:
    """The folder that holds that commit's package."""
    commit = subprocess.check_output(["git", "rev-parse", "--short", revision], cwd=ROOT, text=True)
    folder = ROOT / "build" / f"commit-{commit.strip()}"
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", revision], cwd=ROOT)
        with (
            tempfile.TemporaryDirectory() as source,
            tarfile.open(fileobj=io.BytesIO(archive)) as tar,
        ):
            tar.extractall(source, filter="data")
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
            subprocess.run([*pip, "--target", str(folder), source], check=True)
    return folder


def _import_from(folder: Path | None) -> None:
    warnings.simplefilter("ignore")
    if folder is not None:
        sys.path.insert(0, str(folder))
        sys.meta_path.insert(0, PathFinder)  # takes priority over an editable install's import hook
        import capmetrics

        if not Path(capmetrics.__file__).is_relative_to(folder):
            raise RuntimeError(f"capmetrics came from {capmetrics.__file__}, not from {folder}")


def _answer(name: str) -> tuple[np.ndarray, float, bool]:
    found = job(name)
    return np.asarray(found.answer(found.ours()), float), found.rtol, found.is_slow


def row(name: str, folder: Path) -> str:
    spawn = multiprocessing.get_context("spawn")
    with (
        ProcessPoolExecutor(1, spawn, _import_from, (folder,)) as earlier,
        ProcessPoolExecutor(1, spawn, _import_from, (None,)) as current,
    ):
        try:
            expected = earlier.submit(_answer, name).result()[0]
        # The old commit lacks this function or argument.
        except (AttributeError, TypeError) as error:
            return f"| {name} | | | | cannot run there: {error} |"
        answer, rtol, is_slow = current.submit(_answer, name).result()
        is_same = np.allclose(answer, expected, rtol, 1e-12, equal_nan=True)
        seconds: tuple[list[float], list[float]] = [], []
        for _ in range(SLOW_TURNS if is_slow else TURNS):
            for side, own in zip((earlier, current), seconds, strict=True):
                own += side.submit(one_turn, name).result()
    then, now = (1000 * median(each) for each in seconds)
    return f"| {name} | {then:.4g} | {now:.4g} | {then / now:.2f} | {'same' if is_same else 'DIFFERS'} |"


def main() -> None:
    from jobs import all_jobs  # not in the workers, which must first choose their capmetrics

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision", help="a commit, as git names it")
    parser.add_argument("jobs", nargs="?", default="", help="a regular expression for their names")
    options = parser.parse_args()
    folder = built(options.revision)
    print("| Job | Then, ms | Now, ms | Then over now | Answer |\n|---|--:|--:|--:|---|")
    for name in all_jobs(os.environ.get("CAPMETRICS_DATA")):
        if re.search(options.jobs, name):
            print(row(name, folder), flush=True)


if __name__ == "__main__":
    main()
