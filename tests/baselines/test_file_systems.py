"""A disk that is full, or has no locks, is named as the cause."""

import errno
import os
from pathlib import Path

import pytest

from baselines import load_results

fcntl, resource = map(pytest.importorskip, ("fcntl", "resource"))

SWEEP = ["sweep", "--methods=uniform", "--jobs=1", "--out=r"]


def without_locks(monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_that_refuses_locks_is_named(pinch, monkeypatch, code):
    without_locks(monkeypatch, code)
    status, _, err = pinch(*SWEEP)
    assert status == 2 and "r is on a file system without locks" in err


def test_an_old_mark_on_a_file_system_without_locks_is_named(pinch, monkeypatch, no_figures):
    assert pinch(*SWEEP, "--drops=2")[0] == 0
    without_locks(monkeypatch, errno.ENOSYS)
    Path("r/.lock").write_text("")
    status, _, err = pinch(*SWEEP, "--drops=2")
    if status:  # some releases of filelock clear the mark themselves
        Path(err.split("delete ")[1].strip()).unlink()
    assert pinch(*SWEEP, "--drops=2")[0] == 0


@pytest.mark.parametrize(("size", "file"), [(100, "sweep.json"), (5000, "rows.jsonl")])
def test_a_write_that_fails_names_its_file_and_the_sweep_goes_on(
    pinch, no_figures, monkeypatch, size, file
):
    monkeypatch.setattr("sys.dont_write_bytecode", True)  # an import would leave a cut-off .pyc
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        status, _, err = pinch(*SWEEP, "--drops=100")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 2 and err.endswith(f"'r/{file}'\n")
    assert pinch(*SWEEP, "--drops=100")[0] == 0 and len(load_results("r")) == 100
