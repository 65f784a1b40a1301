import json

import numpy as np
import pandas as pd
import pytest

from calibration import forecast_scenarios, present, save_fit
from calibration.cli.main import main
from calibration.report.layout.output import Report, json_text
from cell_params import InputError
from p2d_ageing import Scenario


def test_python_and_the_command_give_the_same_report(fit, tmp_path, capsys):
    save_fit(fit, tmp_path / "fit.json")
    assert main(["lifetime", str(tmp_path), "--years", "2", "--out", str(tmp_path / "a")]) == 0
    report = present(forecast_scenarios(fit, [Scenario(years=2.0)], habits=True))
    assert capsys.readouterr().out.startswith(f"{report}\nWrote ")
    for path in report.write(tmp_path / "b"):
        assert path.read_bytes() == (tmp_path / "a" / path.name).read_bytes()


def test_a_fit_is_presented_with_its_data(fit, table, tmp_path):
    written = present(fit, table).write(tmp_path)
    assert [path.name for path in written] == ["fit.json", "predictions.csv", "report.html"]
    with pytest.raises(InputError, match="Give the data"):
        present(fit)
    with pytest.raises(InputError, match="DataFrame has no report"):
        present(table)


def test_json_has_no_nan():
    value = {"table": pd.DataFrame({"a": [1.5, np.nan]}), "array": np.array([np.inf])}
    assert json.loads(json_text(value)) == {"table": [{"a": 1.5}, {"a": None}], "array": [None]}


def test_labels_are_printed_as_they_are():
    assert "[red]:smile:" in str(Report([pd.DataFrame({"name": ["[red]:smile:"]})], {}))
