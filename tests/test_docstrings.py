"""Every public name has a docstring that covers its arguments or fields, and an example."""

import dataclasses
import doctest
import enum
import inspect
import re

import numpy as np
import pytest

import provender as pv
from provender._frozen import Frozen, Result


def public_members(owner):
    """Its methods and properties, apart from those that all results share."""
    ours = [base for base in owner.__mro__ if base.__module__.startswith("provender")]
    names = {name for base in ours if base not in (Frozen, Result) for name in vars(base)}
    members = {name: getattr(owner, name) for name in sorted(names) if not name.startswith("_")}
    return {
        name: member
        for name, member in members.items()
        if inspect.isroutine(member) or inspect.isdatadescriptor(member)
    }


def documented(name):
    thing = getattr(pv, name)
    return {name: thing} | (public_members(thing) if inspect.isclass(thing) else {})


def section(thing, title):
    found = re.search(rf"^{title}:(.*?)(?=^\S|\Z)", inspect.getdoc(thing) or "", re.M | re.S)
    return found[1] if found else ""


def entries(thing, title):
    """The names that open a section's entries, as in `lower, upper: The bounds.`"""
    openings = re.findall(r"^    ([\w*, ]+):", section(thing, title), re.M)
    return {name.strip("* ") for opening in openings for name in opening.split(",")}


def is_result(thing):
    return inspect.isclass(thing) and issubclass(thing, Result)


def arguments(thing):
    if inspect.isclass(thing) and (
        issubclass(thing, BaseException | enum.Enum) or is_result(thing)
    ):
        return set()
    return set(inspect.signature(thing).parameters) - {"self"} if callable(thing) else set()


@pytest.mark.parametrize("name", pv.__all__)
def test_every_argument_and_return_value_is_described(name):
    for member, thing in documented(name).items():
        assert inspect.getdoc(thing), member
        assert entries(thing, "Args") == arguments(thing), member
        if callable(thing) and not inspect.isclass(thing):
            assert section(thing, "Returns"), member


@pytest.mark.parametrize("name", [name for name in pv.__all__ if is_result(getattr(pv, name))])
def test_help_on_a_result_lists_its_fields(name):
    result = getattr(pv, name)
    fields = {field.name for field in dataclasses.fields(result) if field.name[0] != "_"}
    assert entries(result, "Attributes") == fields


@pytest.mark.parametrize("name", pv.__all__)
def test_the_examples_print_what_they_show(name, tmp_path, monkeypatch):
    """They may use `pv` and `np` without importing them."""
    monkeypatch.chdir(tmp_path)
    assert ">>>" in section(getattr(pv, name), "Examples")
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    for member, thing in documented(name).items():
        names = {"pv": pv, "np": np}
        test = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), names, member, None, 0)
        assert runner.run(test).failed == 0, member
