"""Fingers on a page. They go in where a screen's do, so Chromium itself decides what scrolls and what is a tap."""

STEPS = 12
LONG_PRESS_MS = 1200


class Fingers:
    """Points are `(x, y)` in the viewport, and each method takes one for each finger."""

    def __init__(self, page):
        self._page = page
        self._session = page.context.new_cdp_session(page)
        self._points = ()

    def down(self, *points):
        self._send("touchStart", points)

    def move(self, *points):
        starts = self._points
        for step in range(1, STEPS + 1):
            k = step / STEPS
            pairs = zip(starts, points, strict=True)
            self._send("touchMove", [(x0 + k * (x1 - x0), y0 + k * (y1 - y0)) for (x0, y0), (x1, y1) in pairs])

    def up(self):
        self._send("touchEnd", [])

    def tap(self, point, at_s=None):
        """`at_s` is the Unix time that the page is told, for a test that must not depend on its own speed."""
        self._send("touchStart", [point], at_s)
        self._send("touchEnd", [], at_s and at_s + 0.05)

    def add(self, point):
        """Puts down one more finger."""
        self._send("touchStart", (*self._points, point))

    def long_press(self, point):
        """Chromium times the press itself, so this returns when it is over."""
        gesture = {"x": point[0], "y": point[1], "duration": LONG_PRESS_MS, "gestureSourceType": "touch"}
        self._session.send("Input.synthesizeTapGesture", gesture)

    def swipe(self, start, right=0, down=0):
        self.down(start)
        self.move((start[0] + right, start[1] + down))
        self.up()

    def pinch(self, middle, from_px, to_px):
        """The two fingers lie side by side, and the sizes are the gaps between them."""
        x, y = middle
        self.down((x - from_px / 2, y), (x + from_px / 2, y))
        self.move((x - to_px / 2, y), (x + to_px / 2, y))
        self.up()

    def _send(self, kind, points, at_s=None):
        self._points = points
        touches = [{"x": x, "y": y, "id": number} for number, (x, y) in enumerate(points)]
        self._session.send(
            "Input.dispatchTouchEvent", {"type": kind, "touchPoints": touches} | ({"timestamp": at_s} if at_s else {})
        )
        self._page.evaluate("new Promise(requestAnimationFrame)")


def point_on(locator, across=0.5, down=0.5):
    """Scrolls an element to the middle of the screen, and gives a point at these shares of its width and height."""
    locator.evaluate("node => node.scrollIntoView({block: 'center'})")
    box = locator.bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]
