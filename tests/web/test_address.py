from pathlib import Path

import pytest

from elscene.errors import ElsceneError
from elscene.web.address import Address, find_token, parse_address
from tests.support.http import TOKEN


@pytest.mark.parametrize(
    ("text", "host", "port"),
    [
        ("8080", "127.0.0.1", 8080),
        (":8080", "127.0.0.1", 8080),
        ("0", "127.0.0.1", 0),
        ("LocalHost:80", "127.0.0.1", 80),
        ("127.0.0.2:80", "127.0.0.2", 80),
        ("[::1]:80", "::1", 80),
        ("http://localhost:8080/", "127.0.0.1", 8080),
    ],
)
def test_loopback_needs_no_token(text, host, port):
    assert parse_address(text, None) == Address(host, port)


@pytest.mark.parametrize("text", ["0.0.0.0:80", "[::]:80", "192.0.2.1:80", "sign.example:80", "localhost.example:80"])
def test_any_other_address_needs_one(text):
    for missing in (None, ""):
        with pytest.raises(ElsceneError, match=r"needs a token\n.*--http-token-file"):
            parse_address(text, missing)
    address = parse_address(text, TOKEN)
    assert (str(address), address.token) == (text, TOKEN)
    assert TOKEN not in repr(address)


@pytest.mark.parametrize("text", ["", "sign", "sign:", "::1:80", "[sign]:80", "a b:80", "70000", "-1", f"{TOKEN}@a:80"])
def test_a_malformed_address_is_not_quoted(text):
    with pytest.raises(ElsceneError, match="write PORT, HOST:PORT") as caught:
        parse_address(text, TOKEN)
    assert TOKEN not in str(caught.value)


@pytest.mark.parametrize("token", ["hunter2", "two words of a token", "schl\u00fcssel-0123456789", "x" * 201, " "])
def test_a_weak_or_unsendable_token_is_refused(token):
    with pytest.raises(ElsceneError, match="the token"):
        parse_address("8080", token)


def test_the_option_comes_before_the_file_and_the_file_before_the_variable(monkeypatch):
    monkeypatch.delenv("ELSCENE_HTTP_TOKEN", raising=False)
    assert find_token(None, None) is None
    monkeypatch.setenv("ELSCENE_HTTP_TOKEN", "variable")
    (file := Path("token")).write_text("file\nmore\n")
    assert [find_token("typed", file), find_token(None, file), find_token(None, None)] == ["typed", "file", "variable"]
    with pytest.raises(ElsceneError, match="cannot read --http-token-file: No such file"):
        find_token(None, Path("missing"))
