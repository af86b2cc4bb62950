import os
import shutil

import pytest

_QUIET = (
    "--disable-quic --no-first-run --disable-background-networking --disable-component-update "
    "--disable-sync"
)
_PLACE = """([layer, at]) => {
    const document_ = Bokeh.documents.find((each) => each.get_model_by_name("map"))
    const view = Bokeh.index.find_one(document_.get_model_by_name("map"))
    const data = view.model.renderers.findLast((each) => each.name == layer).data_source.data
    const box = view.canvas_view.el.getBoundingClientRect()
    const {x_scale, y_scale} = view.frame
    return [box.left + x_scale.compute(data.x[at]), box.top + y_scale.compute(data.y[at])]
}"""


class Opened:
    """A local file in the browser. Every other request is blocked, and recorded."""

    def __init__(self, browser, path, awaits_tiles, width):
        self.page = page = browser.new_page(viewport={"width": width, "height": 900})
        self.requests, self.faults = [], []

        def route(asked):
            if asked.request.url == path.as_uri():
                return asked.continue_()
            self.requests.append(asked.request.url)
            return asked.abort()

        page.route("**/*", route)
        page.on("console", lambda said: said.type == "error" and self.faults.append(said.text))
        page.on("pageerror", lambda failure: self.faults.append(str(failure)))
        page.on("dialog", lambda dialog: (self.faults.append(dialog.message), dialog.dismiss()))
        page.goto(path.as_uri())
        page.wait_for_function("() => !window.map || scale.textContent")
        page.evaluate("() => window.map?.scrollIntoView()")
        if awaits_tiles:  # which never come, so Bokeh never rests
            return
        page.wait_for_function(
            "() => window.Bokeh?.documents.length == JSON.parse(figures.textContent).length"
            " && Bokeh.documents.every((each) => each.is_idle)"
        )

    def place(self, layer, at=0):
        """Where a point of the map is on the screen."""
        return self.page.evaluate(_PLACE, [layer, at])

    def hover(self, layer, at=0):
        """The text that pointing at it shows."""
        self.page.mouse.move(*self.place(layer, at))
        tips = self.page.locator(".bk-tooltip-content:visible")
        tips.first.wait_for()
        return " ".join(tips.all_inner_texts())


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = os.environ.get("FASTFL_CHROMIUM") or shutil.which("chromium")
    if path is None:
        pytest.skip("Chromium is not on the PATH; install it, or set FASTFL_CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET.split())


@pytest.fixture
def opened(browser):
    pages = []
    yield (
        lambda path, awaits_tiles=False, width=1120: (
            pages.append(Opened(browser, path, awaits_tiles, width)) or pages[-1]
        )
    )
    for each in pages:
        each.page.close()
