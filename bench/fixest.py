"""Runs fixest in one long-lived R process, so that timings exclude starting R and sending the data."""

import atexit
import shutil
import subprocess
import tempfile
import warnings
from functools import cache
from pathlib import Path

import pandas as pd

_SERVER = """
suppressMessages(library(fixest))
setFixest_nthreads(0)
setFixest_notes(FALSE)
rows <- read.csv(commandArgs(TRUE)[1])
requests <- file("stdin", "r")
while (length(request <- readLines(requests, 1))) {
  parts <- strsplit(request, ";")[[1]]
  if (length(parts) == 1) {
    fit <- summary(feols(as.formula(parts[1]), rows, cluster = ~firm))
    numbers <- c(coef(fit), se(fit))
  } else {
    fits <- summary(feols(as.formula(parts[1]), rows, cluster = ~firm, split = parts[2]))
    numbers <- unlist(lapply(as.list(fits), function(fit) c(rbind(coef(fit), se(fit)))))
  }
  cat(format(unname(numbers), digits = 17), "\\n")
  flush(stdout())
}
"""


@cache
def is_installed() -> bool:
    command = ["Rscript", "-e", "library(fixest)"]
    if shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode:
        return True
    warnings.warn(
        "Rscript has no fixest (conda-forge's r-fixest), so fit_linear has no peer", stacklevel=2
    )
    return False


class Fixest:
    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame
        self._process: subprocess.Popen[str] | None = None

    def _start(self) -> subprocess.Popen[str]:
        self._folder = tempfile.TemporaryDirectory()
        script, rows = Path(self._folder.name, "serve.R"), Path(self._folder.name, "rows.csv")
        script.write_text(_SERVER)
        self._frame.to_csv(rows, index=False)
        process = subprocess.Popen(
            ["Rscript", script, rows], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        atexit.register(process.communicate)
        return process

    def fit(self, formula: str, split: str = "") -> list[float]:
        """The coefficients, and then their standard errors, clustered by firm.

        With `split`, each group's coefficients in turn, each followed by its standard error.
        """
        process = self._process = self._process or self._start()
        assert process.stdin and process.stdout
        print(formula, split, sep=";", file=process.stdin, flush=True)
        return [float(word) for word in process.stdout.readline().split()]
