"""Each page at tablet width: a clean console under the content security policy, users' text as text, and axe-core."""

from axe_playwright_python.sync_playwright import Axe
from django.urls import reverse

from tests.support import factories as make
from tests.support import world as worlds
from tests.support.browsing import figures_drawn
from tests.support.routes import routes

AXE_OPTIONS = {"resultTypes": ["violations"], "preload": False}


def addresses(world):
    """Every address that gives the owner a whole page, and the patient and visit pages of each engine."""
    client = make.signed_in(world.owner)
    for route in routes():
        if not route.name.startswith(("api:", "schema")):
            answer = client.get(url := world.url(route))
            if answer.status_code == 200 and "Content-Disposition" not in answer and b"<html" in answer.getvalue():
                yield url
    for key in ("nwr", "eeg"):
        yield world.patients[key].get_absolute_url()
        yield world.patients[key].visits.first().get_absolute_url()
    yield world.active_model.get_absolute_url()


def faults(page, url):
    page.goto(url)
    page.wait_for_selector("html:not(:has(.htmx-request, #reference:empty, .loading-container))")
    figures_drawn(page)
    if page.locator(f"#{worlds.MARK}").count():
        yield "a user's text became markup"
    if page.evaluate("document.documentElement.scrollWidth > innerWidth"):
        yield "the page is wider than the screen"
    for violation in Axe().run(page, options=AXE_OPTIONS).response["violations"]:
        if violation["impact"] in ("serious", "critical"):
            yield f"{violation['id']} at {[node['target'] for node in violation['nodes'][:3]]}"


def test_every_page_is_clean_accessible_and_fits_a_tablet(browse, toy_engine):
    world = worlds.build()
    page, urls = browse(world.owner, width=820), list(addresses(world))
    assert len(urls) > 45
    found = [f"{url}: {fault}" for url in urls for fault in faults(page, url)]
    found += faults(browse(width=820), reverse("account_login"))
    assert found == [], "\n".join(found)
