"""Work that lasts shows its progress, and quick work shows nothing."""

import time

import pytest

import capmetrics as cm
from capmetrics import _progress
from capmetrics.estimate.gmm.profiling import ProfiledObjective


@pytest.fixture
def fit(monkeypatch):
    monkeypatch.setattr(_progress, "is_watched", lambda: True)
    economy = cm.simulate.industries(seed=1)
    return cm.fit_gmm(economy.panel, "log(capital) - a", start={"a": 0}, instruments=["year"])


def test_quick_work_shows_nothing(fit, capsys, monkeypatch):
    monkeypatch.setattr(_progress, "PATIENCE", 3600)
    assert fit.confidence_set("a").level == 0.95
    assert not capsys.readouterr().err


def test_a_slow_search_shows_one_bar(fit, capsys, monkeypatch):
    search, shown = ProfiledObjective.at_each, []

    def search_until_a_bar_shows(self, cases):
        for _ in range(6000):
            shown.append(capsys.readouterr().err)
            if any(shown):
                break
            with _progress.LateBar("An inner step"):
                time.sleep(0.01)
        return search(self, cases)

    monkeypatch.setattr(_progress, "PATIENCE", 0)
    monkeypatch.setattr(ProfiledObjective, "at_each", search_until_a_bar_shows)
    fit.confidence_set("a")
    assert "Searching for the set" in "".join(shown) and "inner" not in "".join(shown)
