from django.urls import reverse

from evokebase.accounts.models import User
from evokebase_analysis.simulate.mep import simulate_cohort
from tests.support import factories as make
from tests.support.world import open_import


def test_a_first_visit_says_what_to_do_next(db):
    assert "Add a centre" in make.signed_in(User.objects.create_superuser("admin")).get("/").text
    assert "Ask your centre" in make.signed_in(make.user()).get("/").text
    assert "Add your colleagues" in make.signed_in(make.user("admin", make.centre())).get("/").text


def test_home_shows_work_in_hand_then_enrolment_and_what_to_mend(centre):
    make.store(simulate_cohort(2, seed=1, centres=("a", "b"), visits=4))
    make.patient(centre, "NO-AGE", birth_year=None)
    coordinator = make.signed_in(make.user("coordinator", centre))
    assert [kind["waiting"] for kind in coordinator.get("/").context["work"]] == [2]
    make.run_jobs()
    page = coordinator.get("/")
    (enrolled,) = page.context["centres"]
    assert (page.context["work"], enrolled.patient_count, enrolled.assessed) == ([], 2, [2, 0, 0])
    overview = coordinator.get(reverse("home-overview")).context
    assert ("Missing sex or age", 1) in [(link.label, link.count) for link in overview["attention"]]
    assert [trace["y"] for trace in overview["growth"]["data"]] == [[1, 2]]


def test_home_lists_recent_imports_and_previews_that_wait_only_to_those_who_may_open_them(centre):
    coordinator = make.user("coordinator", centre)
    upload = open_import(coordinator, "NEW-1")
    make.run_jobs()
    page = make.signed_in(coordinator).get(reverse("home-overview"))
    assert [link.count for link in page.context["attention"] if "previewed" in link.label] == [1]
    assert upload.get_absolute_url() in page.text
    for other in (make.user("clinician", centre), make.user("coordinator", make.centre("b"))):
        page = make.signed_in(other).get(reverse("home-overview"))
        assert "Recent imports" not in page.text
        assert "previewed" not in page.text


def test_the_job_list_names_each_jobs_patient_and_only_the_imports_that_the_reader_may_open(centre):
    coordinator, (patient,) = make.user("coordinator", centre), make.store(simulate_cohort(1, seed=1, centres=("a",)))
    upload = open_import(coordinator, "NEW-1")
    for user, expected in ((coordinator, {patient, upload}), (make.user("analyst", centre), {patient, None})):
        assert {subject for _, subject in make.signed_in(user).get(reverse("jobs")).context["jobs"]} == expected
