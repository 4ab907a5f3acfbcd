import os
from pathlib import Path

import pandas as pd
import pytest

import capmetrics as cm

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("CAPMETRICS_DATA")
    if not folder:
        pytest.skip("set CAPMETRICS_DATA to the folder of reference data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def gretl():
    folder = Path("/usr/share/gretl/data")
    if not (folder / "nist").is_dir():
        pytest.skip("install Debian's gretl-data and gretl-common for these reference sets")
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
