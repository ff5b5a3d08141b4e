"""A signed-in Chromium page that fails its test on a console error or a request to another site."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from django.conf import settings
from django.test import Client
from playwright.sync_api import expect

expect.set_options(timeout=30_000)  # a passing check returns at once, so this only helps a busy machine


def assert_accessible(page):
    """No serious or critical axe finding, and nothing that makes the page scroll sideways."""
    findings = [
        f"{violation['id']} at {node['target']}: {node['failureSummary']}"
        for violation in Axe().run(page).response["violations"]
        if violation["impact"] in ("serious", "critical")
        for node in violation["nodes"]
    ]
    assert not findings, f"{page.url}\n" + "\n".join(findings)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), f"{page.url} is too wide"


@pytest.fixture
def check_page():
    return assert_accessible


@pytest.fixture
def visit(browser, live_server, transactional_db, request):
    """`visit(path, user)` opens a page. Where the test leaves each page, its accessibility is checked."""
    if "clock" in request.fixturenames:
        request.getfixturevalue("clock")  # so that it outlasts the pages, whose logins would expire
    pages, faults = [], []

    def open_page(path, user=None, *, phone=False, expect_status=None, **options):
        width, height = (375, 740) if phone else (1360, 900)
        context = browser.new_context(
            base_url=live_server.url, viewport={"width": width, "height": height}, **options
        )
        context.set_default_timeout(30_000)
        if user:
            client = Client()
            client.force_login(user, backend="django.contrib.auth.backends.ModelBackend")
            name = settings.SESSION_COOKIE_NAME
            context.add_cookies([{"name": name, "value": client.cookies[name].value, "url": live_server.url}])

        def on_console(message):
            if message.type == "error" and f"status of {expect_status}" not in message.text:
                faults.append(f"console: {message.text} ({message.location['url']})")

        def on_request(request):
            if not request.url.startswith((f"{live_server.url}/", "data:", "blob:")):
                faults.append(f"outside request: {request.url}")

        page = context.new_page()
        page.on("console", on_console)
        page.on("pageerror", lambda error: faults.append(f"script: {error.stack}"))
        page.on("request", on_request)
        pages.append(page)
        page.goto(path)
        return page

    yield open_page
    try:
        assert not faults
        for page in pages:
            assert_accessible(page)
    finally:
        for page in pages:
            page.context.close()
