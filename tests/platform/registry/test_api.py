import numpy as np
import pytest

from evokebase.registry.models import EdssScore, Sweep
from evokebase_analysis import signals
from tests.support import factories as make

V1 = "/api/v1"


@pytest.fixture
def api(centre):
    return make.api(make.user("coordinator", centre))


def test_a_script_registers_corrects_and_removes(api):
    patient = api.post(f"{V1}/patients/", {"centre": "a", "code": "007", "simulated": True}).json()
    assert (patient["code"], patient["simulated"]) == ("007", False)
    score = api.post(f"{V1}/edss/", {"patient": patient["id"], "date": "2020-01-02", "value": 2.5}).json()
    url = f"{V1}/edss/{score['id']}/"
    assert set(api.patch(url, {"value": 3}).json()) == {"reason", "revision"}
    corrected = api.patch(url, {"value": 3, "reason": "Misread", "revision": score["revision"]}).json()
    assert (corrected["value"], corrected["revision"]) == (3, 2)
    assert api.patch(url, {"value": 4, "reason": "Late", "revision": 1}).status_code == 409
    assert api.delete(url).status_code == 400
    assert api.delete(f"{url}?reason=Duplicate").status_code == 204
    assert not EdssScore.objects.exists()


@pytest.mark.parametrize("value", [0.5, 11, "NaN", "three", None])
def test_a_score_off_the_scale_is_a_400_that_names_the_field(api, centre, value):
    answer = api.post(f"{V1}/edss/", {"patient": make.patient(centre).pk, "date": "2020-01-02", "value": value})
    assert (answer.status_code, list(answer.json())) == (400, ["value"])


def test_nothing_is_written_into_another_centre(api):
    stranger = make.patient(make.centre("b"))
    assert api.post(f"{V1}/patients/", {"centre": "b", "code": "X"}).status_code == 400
    foreign, absent = (api.post(f"{V1}/visits/", {"patient": pk, "date": "2020-01-02"}) for pk in (stranger.pk, 0))
    assert foreign.text.replace(str(stranger.pk), "0") == absent.text


def test_lists_are_paged(api, centre):
    codes = [make.patient(centre, f"P-{n}").code for n in range(5)]
    seen, url = [], f"{V1}/patients/?page_size=2"
    while url:
        page = api.get(url).json()
        seen, url = seen + [row["code"] for row in page["results"]], page["next"]
    assert seen == codes


def test_a_clinician_moves_a_marker_and_chooses_one_sweep_a_limb(centre):
    sweeps = [signals.Sweep(np.arange(200) * k / 8, 2000, site="APB", side="left") for k in (1, 2)]
    first, second = make.sweep_recording(make.visit(make.patient(centre)), "mep", sweeps).sweeps.order_by("index")
    api, why = make.api(make.user("clinician", centre)), {"reason": "By eye", "revision": 1}
    assert api.get(f"{V1}/sweeps/{second.pk}/").json()["samples_uv"] == sweeps[1].samples_uv.tolist()
    assert api.patch(f"{V1}/sweeps/{first.pk}/", {"marker_ms": 150, **why}).status_code == 400
    assert api.patch(f"{V1}/sweeps/{first.pk}/", {"side": "right", **why}).status_code == 403
    for sweep in (first, second):
        assert api.patch(f"{V1}/sweeps/{sweep.pk}/", {"marker_ms": 21.5, "chosen": True, **why}).status_code == 200
    assert Sweep.objects.get(chosen=True) == second
