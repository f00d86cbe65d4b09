import pytest

from tests.edge.page.browser import open_tab, resize


@pytest.fixture(scope="module")
def browser_tab():
    with open_tab() as tab:
        yield tab


@pytest.fixture
def tab(browser_tab):
    yield browser_tab
    browser_tab.goto("about:blank")
    browser_tab.unroute_all()
    resize(browser_tab, "kiosk")
    problems, browser_tab.problems[:] = list(browser_tab.problems), []
    assert not problems
