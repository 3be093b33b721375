import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from elscene.sources.osc.address_patterns import AddressSpace

AS_REGEX = {
    **{each: each for each in "ab-/"},
    "?": "[^/]",
    "*": "[^/]*",
    "[ab]": "[ab]",
    "[!a]": "[^a/]",
    "[a-c]": "[a-c]",
    "[b-]": "[b-]",
    "[!b-c]": "[^bc/]",
    "[+-a]": "[-a]",
    "{a,ab}": "(a|ab)",
    "{,c}": "c?",
}
ADDRESSES = st.lists(st.text("abc-/", max_size=4).map("/".__add__), unique=True, min_size=10, max_size=40)


@settings(max_examples=200)
@given(ADDRESSES, st.lists(st.sampled_from([*AS_REGEX, "*", "*"]), max_size=4))
def test_a_pattern_means_what_its_regular_expression_does(addresses, tokens):
    regex = "/" + "".join(map(AS_REGEX.get, tokens))
    wanted = [each for each in addresses if re.fullmatch(regex, each)]
    assert AddressSpace(addresses).matching("/" + "".join(tokens)) == wanted


@pytest.mark.parametrize("pattern", ["/a[", "/{a", "/[]", "/a{/b}", "/a[/]b", "/*/*/*", "/A"])
def test_a_broken_pattern_means_nothing(pattern):
    assert AddressSpace(["/a", "/a/b"]).matching(pattern) == []


@pytest.mark.parametrize("part", ["*a", "{a,aa}", "{,a}"])
def test_a_pattern_that_would_backtrack_for_years_ends(part):
    space = AddressSpace(["/" + "a" * 80, "/" + "a" * 80 + "b"])
    assert space.matching("/" + part * 80 + "b") == ["/" + "a" * 80 + "b"]
