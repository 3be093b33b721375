import pytest

from tests.support.brokers import free_port, until


def test_a_message_arrives_as_it_was_typed(run, broker, observe):
    observer = observe(broker.port)
    assert run("send", "publish", "haus/tür", '{"a": "€"}', "--mqtt", broker.url) == (0, "", "")
    assert until(lambda: observer.heard) == [("haus/tür", '{"a": "€"}', False)]


@pytest.mark.parametrize(
    ("words", "cause"), [(["a/+"], "no `+` or `#`"), ([""], "not a topic"), (["a"], "cannot connect")]
)
def test_refusals(run, words, cause):
    status, _, err = run("send", "publish", *words, "--mqtt", f"mqtt://127.0.0.1:{free_port()}")
    assert (status, cause in err) == (1, True)
    assert "needs a broker" in run("send", "publish", "a", "--http", free_port()).err
