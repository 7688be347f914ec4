"""Every released name exists, and takes every call that it took in the release."""

import functools
import inspect
from inspect import Parameter

import pytest

import pccmodels as pcc
from tests.released.record import SIGNATURES

# Stand for whatever a caller passes to *args or **kwargs.
EXTRA = "an_extra_argument"


def find(name):
    return functools.reduce(getattr, name.split("."), pcc)


def calls(arguments):
    """Give the calls that recorded arguments allow. Each value is the name that it is meant for.

    Any number of the leading arguments go by position. Of the rest, either all go by keyword or
    only the required ones; a signature that takes both takes every choice in between.
    """
    kinds = {name: kind for name, kind, _ in arguments}
    required = {name for name, _, is_required in arguments if is_required}
    positional = [name for name in kinds if kinds[name] == "POSITIONAL_OR_KEYWORD"]
    keyword_only = [name for name in kinds if kinds[name] == "KEYWORD_ONLY"]
    if "VAR_KEYWORD" in kinds.values():
        keyword_only.append(EXTRA)

    for count in range(len(positional) + 1):
        rest = positional[count:] + keyword_only
        yield positional[:count], {name: name for name in rest}
        yield positional[:count], {name: name for name in rest if name in required}
    if "VAR_POSITIONAL" in kinds.values():
        yield [*positional, EXTRA, EXTRA], {name: name for name in keyword_only}


def assert_accepts(function, arguments):
    """Check that each call binds, and that each value reaches the argument that it is meant for."""
    signature = inspect.signature(function)
    for by_position, by_keyword in calls(arguments):
        bound = signature.bind(*by_position, **by_keyword)
        for name, value in bound.arguments.items():
            kind = signature.parameters[name].kind
            if kind in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD):
                assert set(value) == {EXTRA}, f"{value} falls into {name}"
            else:
                assert value == name, f"the value for {value} goes to {name}"


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_name_is_still_public(name):
    path, _, member = name.rpartition(".")
    owner = find(path) if path else pcc
    if inspect.ismodule(owner):
        assert member in owner.__all__
        assert hasattr(owner, member)
    else:
        # An attribute of the instances shows on the class only as an annotation.
        annotated = any(member in inspect.get_annotations(base) for base in owner.__mro__)
        assert annotated or hasattr(owner, member)


@pytest.mark.parametrize("name", [name for name in SIGNATURES if SIGNATURES[name] is not None])
def test_every_released_call_is_accepted(name):
    assert_accepts(find(name), SIGNATURES[name])


# The record of `lambda a, b=0, *, c=0, **options`.
RECORDED = [
    ["a", "POSITIONAL_OR_KEYWORD", True],
    ["b", "POSITIONAL_OR_KEYWORD", False],
    ["c", "KEYWORD_ONLY", False],
    ["options", "VAR_KEYWORD", True],
]
BREAKING = {
    "renamed": lambda a, x=0, *, c=0, **options: None,
    "swallowed": lambda a, b=0, **options: None,
    "reordered": lambda a, c=0, b=0, **options: None,
    "keyword only": lambda a, *, b=0, c=0, **options: None,
    "position only": lambda a, /, b=0, *, c=0, **options: None,
    "default removed": lambda a, b, *, c=0, **options: None,
    "new and required": lambda a, b=0, *, c=0, d, **options: None,
    "no more options": lambda a, b=0, *, c=0: None,
}


@pytest.mark.parametrize("change", BREAKING)
def test_a_breaking_change_is_noticed(change):
    with pytest.raises((TypeError, AssertionError)):
        assert_accepts(BREAKING[change], RECORDED)


def test_a_signature_may_grow():
    assert_accepts(lambda a=0, b=0, c=0, *, d=0, **others: None, RECORDED)
