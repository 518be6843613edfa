import ast
import collections
import graphlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def python(code, **options):
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("pinch_cli", {"numpy"}),
        ("pinch_env.wrappers, pinch_env.envs.factory", {"cvxpy", "matplotlib", "torch"}),
        ("baselines", {"cvxpy", "matplotlib"}),
        ("pinch_cli.reproduce, pinch_cli.solve, pinch_cli.benchmark", {"torch"}),
    ],
)
def test_imports_stay_light(module, unwanted):
    assert not unwanted & set(python(f"import sys, {module}; print(*sys.modules)").split())


@pytest.mark.parametrize(
    ("layer", "above"),
    [
        ("pinch_env", "baselines|agents|pinch_cli"),
        ("baselines", "agents|torch|pinch_cli"),
        ("agents", "pinch_cli"),
    ],
)
def test_imports_go_one_way(layer, above):
    for path in (ROOT / layer).rglob("*.py"):
        assert not re.search(rf"^\s*(from|import) ({above})\b", path.read_text("utf-8"), re.M), path


def source_modules():
    packages = ("pinch_env", "baselines", "agents", "pinch_cli")
    paths = (path for package in packages for path in (ROOT / package).rglob("*.py"))
    return {".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in paths}


def imports_by_module():
    """With those inside functions, and those for annotations alone."""
    paths = {name.removesuffix(".__init__"): path for name, path in source_modules().items()}
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module:
                named = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {full if full in paths else node.module for full in named}
    return {name: imported & set(paths) for name, imported in graph.items()}


def test_no_modules_import_each_other():
    graph = imports_by_module()
    assert "pinch_env.model.access" in graph["pinch_env.model.scenario"]
    graphlib.TopologicalSorter(graph).prepare()  # raises CycleError, with the circle


def test_no_folders_of_baselines_import_each_other():
    graph = collections.defaultdict(set)
    for name, imported in imports_by_module().items():
        if name.startswith("baselines."):
            parts = {other.split(".")[1] for other in imported if other.startswith("baselines.")}
            graph[name.split(".")[1]] |= parts - {name.split(".")[1]}
    assert "solvers" in graph["controllers"]
    graphlib.TopologicalSorter(graph).prepare()


@pytest.mark.slow
def test_kernels_are_cached_outside_a_read_only_install_and_follow_their_callees(tmp_path):
    package = tmp_path / "site/pinch_env"
    shutil.copytree(ROOT / "pinch_env", package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()  # blocks it for root too, as permissions do not
    code = (
        "from pinch_env.model.channel.paths import path, Physics as P; import numpy as np;"
        "p = P(np.ones(1), *[1.0] * 9, False);"
        "print(path(p, 0.0, 0.0, 0.0, 1.0)[0], sum(path.stats.cache_hits.values()))"
    )

    def run(cache, first=""):
        env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
        return python(
            first + code, cwd=package.parent, env=env | {"XDG_CACHE_HOME": str(cache)}
        ).split()

    assert [run(tmp_path / "cache"), run(tmp_path / "cache")] == [["1.0", "0"], ["1.0", "1"]]
    assert run(package / "__pycache__/nowhere") == ["1.0", "0"]
    for pattern, size in (("*.nbc", 40), ("*.nbi", 0)):
        for path in (tmp_path / "cache").rglob(pattern):
            path.write_bytes(path.read_bytes()[:size])
        assert run(tmp_path / "cache") == ["1.0", "0"]
    assert run(tmp_path / "cache") == ["1.0", "1"]
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99));"
    assert run(tmp_path / "full", full_disk) == ["1.0", "0"]
    callee = package / "_support/kernels/simd_math.py"
    callee.write_text(callee.read_text("utf-8").replace("return 1.0 -", "return 7.0 -"), "utf-8")
    assert run(tmp_path / "cache") == ["7.0", "0"]


LAYOUT = """
import collections, enum
import numpy as np
NAMED, DOTTED, PASSED_ON, COMPUTED, UNUSED = 10, 20, 30, 40, 50
TABLE = np.array([60])
Slot = enum.IntEnum("Slot", {"FIRST": 70}, module=__name__)
Pair = collections.namedtuple("Pair", "left right")
def size(): return COMPUTED
"""
KERNELS = """
import room.layout
from pinch_env._support.kernels.jit import kernel
from room import PASSED_ON, layout as aliased
from .layout import NAMED, Pair, Slot, size
@kernel
def named(pair): return NAMED
@kernel
def dotted(pair): return room.layout.DOTTED
@kernel
def passed_on(pair): return [PASSED_ON for _ in range(1)][0]
@kernel
def computed(pair): return callee()
@kernel
def callee(): return LATE
@kernel
def table(pair): return aliased.TABLE[0]
@kernel
def member(pair): return Slot.FIRST.value
@kernel
def field(pair): return pair.left
@kernel
def untouched(): return aliased.UNUSED
LATE = size()
"""


@pytest.mark.slow
def test_an_edited_constant_recompiles_the_kernels_that_read_it_and_no_others(tmp_path):
    (room := tmp_path / "room").mkdir()
    (room / "__init__.py").write_text("from room.layout import PASSED_ON")
    (room / "kernels.py").write_text(KERNELS)
    code = (
        "import sys; sys.dont_write_bytecode = True; from room.kernels import *;"
        "readers = named, dotted, passed_on, computed, table, member, field;"
        "print(*[read(Pair(1, 2)) for read in readers], untouched());"
        "print(len(untouched.stats.cache_hits))"
    )

    def run(layout):
        (room / "layout.py").write_text(layout)
        return [int(word) for word in python(code, cwd=tmp_path).split()]

    assert run(LAYOUT) == [10, 20, 30, 40, 60, 70, 1, 50, 0]
    edited = re.sub(r"([123467])0", r"\g<1>1", LAYOUT).replace("left right", "right left")
    assert run(edited) == [11, 21, 31, 41, 61, 71, 2, 50, 1]


@pytest.mark.slow
def test_every_kernel_has_the_same_digest_in_every_process():
    code = (
        "import sys, baselines.registry; from numba.extending import is_jitted;"
        "from pinch_env._support.kernels.digest import kernel_digest;"
        "ours = [m for n, m in sys.modules.items() if n.startswith(('pinch_env', 'baselines'))];"
        "print(*sorted(kernel_digest(k) for m in ours for k in vars(m).values() if is_jitted(k)))"
    )
    first, second = (python(code, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12")
    assert first == second and len(set(first.split())) > 50
