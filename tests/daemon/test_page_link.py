import signal
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from elscene.web.server import MAX_WEBSOCKETS
from tests.support.brokers import free_port
from tests.support.http import BEARER, TOKEN, WebSocket, ask
from tests.support.nginx import reverse_proxy
from tests.support.page_header import expect_live, expect_trouble, flaws, set_hidden, tap
from tests.support.pages import MARKUP, button
from tests.support.shows import save

SHOW = """scene idle hold { set all to 100% }
scene busy loop { set keys to saw(1s); wait 1s }
scene alert { set all to 100% for 10min }
when startup play idle
when mqtt("bell") play alert priority 10
"""
# What Chromium logs of a server that is not there.
NO_SERVER = ["net::ERR_", "WebSocket"]
# It sends a command as any page would, and notes what `send` resolves to.
SEND = """async (verb) => {
  const { Commands } = await import("./static/daemon-link.js");
  const { showOutcome } = await import("./static/outcomes.js");
  new Commands(showOutcome).send(verb).then((isDone) => (window.isDone = isDone));
}"""


@pytest.fixture
def daemon(serve):
    save(SHOW)
    return serve("--sim", "--http", free_port())


@pytest.fixture
def locked(serve):
    save(SHOW)
    return serve("--sim", "--http", free_port(), "--http-token", TOKEN)


def visit(page, url):
    page.goto(url)
    expect_live(page)


def log_in(page):
    page.get_by_label("Token").fill(TOKEN)
    button(page, "Open").tap()


def outcomes(page):
    return page.locator("#outcomes p")


def test_a_refusal_is_shown_for_a_while(daemon, phone):
    phone.expected_errors.append("400")
    phone.clock.install()
    visit(phone, daemon.url)
    for priority in range(11, 42):
        ask(daemon.url, "/api/play", {"scene": "idle", "priority": priority})
    tap(button(phone, "Play alert"))
    expect(outcomes(phone)).to_contain_text("Not done: 32 priorities are in use")
    phone.clock.fast_forward(6000)
    assert outcomes(phone).count() == 0


def test_a_blackout_while_the_daemon_is_stopped_is_unknown_and_then_done(daemon, phone):
    phone.clock.install()
    visit(phone, daemon.url)
    daemon.process.send_signal(signal.SIGSTOP)
    with phone.expect_request("**/api/blackout"):
        tap(button(phone, "Blackout"))
    phone.clock.fast_forward(11_000)
    expect(outcomes(phone)).to_contain_text("Outcome unknown: no answer has come. “blackout” may")
    expect_trouble(phone, "Daemon does not answer", "Check that it runs")
    phone.clock.fast_forward(30_000)
    assert "Outcome unknown" in outcomes(phone).inner_text()
    daemon.process.send_signal(signal.SIGCONT)
    expect(outcomes(phone)).to_have_text("Done: “blackout” has now been carried out.")
    expect_trouble(phone, "Blacked out")


def test_send_gives_up_in_time_and_a_late_refusal_is_still_told(daemon, phone):
    phone.expected_errors.append("400")
    phone.clock.install()
    visit(phone, daemon.url)
    daemon.process.send_signal(signal.SIGSTOP)
    with phone.expect_request("**/api/reset"):
        phone.evaluate(SEND, "reset")
    phone.clock.fast_forward(11_000)
    assert phone.evaluate("window.isDone") is False
    daemon.process.send_signal(signal.SIGCONT)
    expect(outcomes(phone)).to_contain_text("Not done: no chip has a reset line")


def test_it_says_when_the_daemon_is_lost_and_finds_it_again(daemon, phone, serve):
    phone.expected_errors += [*NO_SERVER, "401"]
    visit(phone, daemon.url)
    assert daemon.stop() == 0
    expect(phone.locator("#troubles")).to_be_visible()
    expect_trouble(phone, "Daemon does not answer", "The page keeps trying")
    tap(button(phone, "Blackout"))
    expect(outcomes(phone)).to_contain_text("Outcome unknown")
    assert flaws(phone) == []
    tap(button(phone, "Dismiss"))
    expect(outcomes(phone)).to_have_count(0)
    again = serve("--sim", "--http", urlsplit(daemon.url).netloc, "--name", MARKUP, "--http-token", TOKEN)
    log_in(phone)
    expect(phone.locator("#name")).to_have_text(MARKUP)
    tap(button(phone, "Play busy"))
    again.until(lambda: "playing busy" in again.log)


def test_a_tap_without_the_cookie_leads_to_the_form(locked, phone):
    phone.expected_errors.append("401")
    visit(phone, f"{locked.url}?token={TOKEN}")
    phone.context.clear_cookies()
    button(phone, "Blackout").tap()
    log_in(phone)
    expect_live(phone)
    expect(button(phone, "Play idle")).to_have_attribute("aria-pressed", "true")


def test_a_page_too_many_says_so_and_gets_in_once_another_is_closed(daemon, phone, held):
    others = [held.enter_context(closing(WebSocket(daemon.url, "/live"))) for _ in range(MAX_WEBSOCKETS)]
    phone.goto(daemon.url)
    expect_trouble(phone, "Too many pages", "Close one")
    others[0].close()
    expect_live(phone)


def test_it_works_behind_nginx_with_a_prefix_and_a_token(locked, phone, held):
    phone.expected_errors.append("401")
    url = held.enter_context(reverse_proxy(locked.url))
    phone.goto(url.rstrip("/"))
    log_in(phone)
    expect_live(phone)
    tap(button(phone, "Play busy"))
    expect(button(phone, "Play busy")).to_have_attribute("aria-pressed", "true")
    assert phone.url == url
    assert ask(url, "/sign/api/blackout", "", BEARER).json["ok"]
    expect_trouble(phone, "Blacked out")


@pytest.mark.parametrize(("ending", "status"), [(signal.SIGKILL, 502), (signal.SIGSTOP, 504)])
def test_a_proxys_failure_leaves_the_outcome_unknown(locked, phone, held, ending, status):
    phone.expected_errors += ["502", "504", "WebSocket"]
    url = held.enter_context(reverse_proxy(locked.url, "proxy_read_timeout 3s;"))
    locked.until(lambda: "playing idle" in locked.log)
    visit(phone, f"{url}?token={TOKEN}")
    locked.process.send_signal(ending)
    tap(button(phone, "Blackout"))
    expect(outcomes(phone)).to_contain_text(f"Outcome unknown: a proxy answered with the status {status}")


def test_a_hidden_tab_hangs_up_keeps_its_title_true_and_catches_up_when_it_is_shown(daemon, phone):
    phone.clock.install()
    with phone.expect_websocket() as opening:
        visit(phone, daemon.url)
    with opening.value.expect_event("close"):
        set_hidden(phone, True)
    ask(daemon.url, "/api/play", "busy")
    ask(daemon.url, "/api/master", "0")
    phone.clock.fast_forward(15_000)
    phone.wait_for_function("() => document.title.startsWith('⚠ Master is at 0%')")
    expect(button(phone, "Play busy")).to_have_attribute("aria-pressed", "false")
    set_hidden(phone, False)
    expect(button(phone, "Play busy")).to_have_attribute("aria-pressed", "true")
