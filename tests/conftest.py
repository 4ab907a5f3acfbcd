import os
import sys
from pathlib import Path

import pandas as pd
import pytest

import capmetrics as cm

os.environ.setdefault("MPLBACKEND", "Agg")
NO_DATA = "no reference data"


def pytest_addoption(parser):
    parser.addoption("--require-data", action="store_true", help="fail a test that lacks its data")


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", [])
    count = sum(NO_DATA in str(report.longrepr) for report in skipped)
    terminalreporter.write_line(f"Skipped for lack of reference data: {count}")


def lack_data(request, remedy):
    stop = pytest.fail if request.config.getoption("--require-data") else pytest.skip
    stop(f"{NO_DATA}: {remedy}")


@pytest.fixture(scope="session")
def data(request):
    beside_checkout = Path(__file__).resolve().parents[2] / "shared/data"
    named = os.environ.get("CAPMETRICS_DATA")
    if not named and not beside_checkout.is_dir():
        lack_data(request, "set CAPMETRICS_DATA to its folder")
    return Path(named or beside_checkout).resolve()


@pytest.fixture(scope="session")
def gretl(request):
    folder = Path("/usr/share/gretl/data")
    if not (folder / "nist").is_dir():
        lack_data(request, "install Debian's gretl-data and gretl-common")
    return folder


@pytest.fixture
def us_industries(data):
    return cm.Panel(pd.read_csv(data / "tidy/us_industries.csv"), unit="industry", time="year")


@pytest.fixture
def us_manufacturing(data):
    return cm.read_panel(data / "tidy/us_manufacturing.csv.gz", unit="industry", time="year")


@pytest.fixture
def read(tmp_path):
    def read(text, name="t.csv", reader=cm.read_panel, **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return reader(tmp_path / name, **options)

    return read


@pytest.fixture(autouse=True)
def _close_figures():
    """Matplotlib warns once 20 figures are open, so no test may leave figures to the next one."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session", autouse=True)
def _stay_on_this_machine():
    """No test or example may listen on another address than 127.0.0.1, or reach for one."""

    def refuse_other_hosts(event, arguments):
        if event in ("socket.bind", "socket.connect") and isinstance(arguments[1], tuple):
            host = arguments[1][0]
            if host not in ("127.0.0.1", "::1", "localhost"):
                pytest.fail(f"{event} to {arguments[1]}")

    sys.addaudithook(refuse_other_hosts)
