import json
import re
from dataclasses import replace

from django.template.loader import render_to_string
from django.utils.html import escape

from evokebase.dashboards.mep.report import estimate_panel, run_panel
from evokebase_analysis.mep.learning import LEARNER
from tests.support.mep_cases import QUICK, run_protocol, small_run


def shown(panel):
    return render_to_string(panel.template, panel.context)


def stored(value):
    """As PostgreSQL gives JSON back, with its keys in another order."""
    return json.loads(json.dumps(value, sort_keys=True))


def test_table_2_has_each_models_figures_in_its_own_column():
    _, _, report = small_run()
    page = shown(run_panel(None, stored(report)))
    rows = re.search(r'id="table-2".*?<tbody>(.*?)</tbody>', page, re.DOTALL)[1].split("<tr>")[1:]
    order = ("forest_literature", "forest_series", "logistic_literature", "logistic_series", "challenger")
    for row, size in zip(rows, report["sizes"], strict=True):
        models, expected = {model["key"]: model for model in size["models"]}, []
        for model in map(models.get, order):
            expected += [f"{model['auc']['mean']:.2f} ± {model['auc']['sd']:.2f}"]
            expected += [f"{model['gain']['significant']:.1%}"] if model["gain"] else []
        assert re.findall(r'<td class="num">([^<]*)', row) == expected
    assert escape(report["muscles"][0]["features"][0]["description"]) in page
    assert "could be done" not in page


def test_a_baseline_run_of_one_split_speaks_of_no_waveform_and_owns_up_to_lost_splits():
    report = run_protocol(small_run()[0], replace(QUICK, baseline_only=True, splits=1, training_percent=(80,)))
    page = shown(run_panel(None, stored(report | {"planned_splits": 20})))
    assert "waveform" not in page and "None" not in page
    assert "only 1 of 20 splits could be done" in page


def test_the_grounds_show_the_interval_and_each_push_in_its_direction():
    cases, models, _ = small_run()
    middling = abs(LEARNER.predict(models["challenger"], cases) - 0.3).argmin()
    details = LEARNER.explain(models["challenger"], cases.take([middling])).details
    panel = estimate_panel(None, stored(details))
    page = shown(panel)
    assert f"{details['interval']['low']:.0%} to {details['interval']['high']:.0%}" in page
    assert all(escape(factor["label"]) in page for factor in details["factors"])
    rows = panel.context["factors"]
    assert {"+", "−"} <= {row["points"][0] for row in rows + panel.context["lesser"]}
    assert all((row["start"] == "50.0%") == (row["push"] > 0) == row["points"].startswith("+") for row in rows)
