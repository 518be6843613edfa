"""An edit that touches a few drops escapes a replay, so the fingerprint must see it."""

import cloudpickle
import pytest

from baselines.experiments.adapters.fingerprint import fingerprint

SOURCES = {
    "a wrapper's method": "class W:\n def action(self, a): return a * {}\nf = lambda env: W()",
    "a method": "class P:\n def __call__(s): return s.at()\n def at(s): return {}\nf = P()",
    "a base": "class B:\n def at(s): return {}\nclass P(B):\n def __call__(s): s.at()\nf = P()",
    "a closure": "def make(x): return lambda d: x\nf = make({})",
    "a property": "class P:\n at = property(lambda s: {})\nf = lambda d: P().at",
    "a decorated function": "import functools\nf = functools.cache(lambda d: {})",
    "a dict": "CFG = dict(far=[{}])\ndef f(d): return CFG['far']",
    "an array": "import numpy\nX = numpy.full(3, {})\ndef f(d): return X",
    "a namespace": "import types\nC = types.SimpleNamespace(x={})\ndef f(d): return C.x",
    "a setting": "class P:\n def __init__(s, x): s.x = x\n def __call__(s): return s.x\nf = P({})",
}


def defined(source):
    names = {"__name__": "a_notebook"}
    exec(source, names)
    return names["f"]


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_an_edit_changes_it(source):
    first, again, edited = (fingerprint(defined(source.format(value))) for value in (1, 1, 2))
    assert first == again != edited


def test_sending_it_to_workers_does_not():
    function = defined(SOURCES["a setting"].format(1))
    before = fingerprint(function)
    cloudpickle.dumps(function)  # which leaves a note in the class
    assert fingerprint(function) == before
