"""What holds for each row of the table of models."""

import json
import pickle

import pytest
from support import SIMULATED_MODELS, close, command_words, quiet

import capmetrics as cm
from capmetrics.cli import main

pytestmark = pytest.mark.parametrize("model", SIMULATED_MODELS.values(), ids=SIMULATED_MODELS)


def fitted(model):
    economy = model.simulate(seed=1)
    with quiet():
        return economy, model.fit(economy.panel, **economy.arguments)


def test_its_names_are_public(model):
    assert getattr(cm, model.fit.__name__) is model.fit
    assert getattr(cm.simulate, model.simulate.__name__) is model.simulate


def test_its_result_is_immutable_and_travels(model):
    result = fitted(model)[1]
    with pytest.raises(AttributeError):
        result._fit = None
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()


def test_its_command_gives_the_same_estimates(model, tmp_path, capsys):
    economy, result = fitted(model)
    cm.write_table(economy.panel, tmp_path / "data.parquet")
    words = [*command_words(economy.panel, economy.arguments), "--json"]
    assert main(["fit", model.command, str(tmp_path / "data.parquet"), *words]) == 0
    close(list(json.loads(capsys.readouterr().out)["params"].values()), result.params)


@pytest.mark.slow
def test_its_report_is_whole_and_self_contained(model, tmp_path):
    economy, result = fitted(model)
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.count('src="data:image/svg') == page.count("src=") > 0
    assert "could not be drawn" not in page
    for text in (
        model.fit.__name__,
        cm.__version__,
        f"{result.params.iloc[0]:.6f}",
        f"The {len(economy.panel)} rows",
    ):
        assert text in page


def test_its_coverage_simulator_holds_the_estimates_as_the_truth(model):
    result = fitted(model)[1]
    with quiet():
        table = result.check_coverage(4).table
    name = result.recommended_interval().parameter
    if (
        result.params > 0
    ).all() or model.command != "maintenance":  # else it moves to a firm that has an optimum
        close(table.loc[name, "truth"], result.params[name])
