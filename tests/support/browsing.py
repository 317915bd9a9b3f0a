"""Driving the site in Chromium."""

from django.conf import settings
from django.test import Client


class Sessions:
    def __init__(self, browser, url):
        self.browser, self.url = browser, url
        self.contexts, self.complaints = [], []

    def open(self, user=None, width=1280):
        context = self.browser.new_context(base_url=self.url, viewport={"width": width, "height": 900})
        context.set_default_timeout(90_000)
        self.contexts.append(context)
        if user is not None:
            client = Client()
            client.force_login(user)
            name = settings.SESSION_COOKIE_NAME
            context.add_cookies([{"name": name, "value": client.cookies[name].value, "url": self.url}])
        page = context.new_page()
        page.on("pageerror", lambda error: self.complaints.append(str(error)))
        page.on("console", self._heard)
        return page

    def _heard(self, message):
        if message.type in ("error", "warning"):
            self.complaints.append(f"{message.text} ({message.location.get('url')})")

    def close(self):
        for context in self.contexts:
            context.close()


def figures_drawn(page):
    page.wait_for_selector("html:not(:has([data-figure]:not([data-figure=drawn]):not(details:not([open]) *)))")
