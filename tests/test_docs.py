"""Runs the Python and `pinch` examples of the README and the docs, on fewer drops and steps."""

import importlib
import re
import shlex
import shutil
from pathlib import Path

import gymnasium as gym
import pytest

import pinch_cli.benchmark  # noqa: F401  (before TASKS is patched)
from agents.suite import TASKS
from baselines.registry import method_names
from pinch_env.model.access import RULES

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / name for name in ("README.md", "CHANGELOG.md", "CONTRIBUTING.md")]
PAGES += sorted((ROOT / "docs").glob("*.md"))
NEEDS_OTHER_SOFTWARE = ("dask_jobqueue", "ray.rllib", "skrl")
SMALLER = {
    "train": "--steps=256 --num-envs=16 --validations=1",
    "benchmark": "--drops=2 --jobs=1",
    "sweep": "--drops=2 --jobs=1",
}


def shrink_command(line):
    words = shlex.split(line, comments=True)[1:]
    smaller = SMALLER.get(words[0], "").split()
    if "--tracking" in words:
        smaller.append("--episode-slots=2")
    return words + smaller


def shrink_code(code):
    code = re.sub(r"total_timesteps=[\d_]+", "256", code).replace('suite")', 'suite", drops=1)')
    code = code.replace("seed in range(100)", "seed in range(1)")
    code = re.sub(r"\bdrops=[\d_]+", "drops=2, jobs=1", code)
    return re.sub(r"(?<=\()steps=[\d_]+", "steps=256, num_envs=16, validations=1", code)


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.usefixtures("quick_validation", "quick_sca", "no_figures")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_resolve(page, pinch, tmp_path, monkeypatch):
    # test_suite.py runs the other tasks.
    for module in ("agents.suite", "pinch_cli.benchmark"):
        monkeypatch.setattr(f"{module}.TASKS", {"PinchingUplink-v0": TASKS["PinchingUplink-v0"]})
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    text = page.read_text(encoding="utf-8")
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors_of(target)), (path, anchor)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    names = {}
    for language, block in re.findall(r"^```(python|sh)\n(.*?)^```", text, re.M | re.S):
        if any(word in block for word in NEEDS_OTHER_SOFTWARE):
            continue
        if language == "python":
            for _ in range(1 + (page.name == "README.md")):  # a newcomer may run it twice
                exec(compile(shrink_code(block), page.name, "exec"), names)
            continue
        for line in block.replace("\\\n", " ").splitlines():
            if line.startswith("pinch ") and line != "pinch reproduce":  # test_paper.py runs it
                status, _, err = pinch(*shrink_command(line))
                assert status == 0 and " failed " not in err, (line, err)


def test_the_reference_lists_every_public_name():
    rows = re.findall(
        r"^\| `([\w.]+)` \| (`.*?`) \|",
        (ROOT / "docs/reference.md").read_text("utf-8").split("##")[0],
        re.M,
    )
    listed = {}
    for module, names in rows:
        listed.setdefault(module, set()).update(re.findall(r"\w+", names))
    assert len(listed) > 5
    for module, names in listed.items():
        assert names == set(importlib.import_module(module).__all__), module


def test_the_index_lists_every_page():
    listed = re.findall(r"^- \[.*?\]\((.*?)\)", (ROOT / "docs/index.md").read_text("utf-8"), re.M)
    assert {*listed, "index.md"} == {page.name for page in (ROOT / "docs").glob("*.md")}


def test_every_method_is_described():
    named = re.findall(r"\*\*`(\w[\w-]*)`\*\*", (ROOT / "docs/solvers.md").read_text("utf-8"))
    assert set(named) == {*method_names(True), *method_names(False)}


def test_every_env_has_a_section():
    sections = re.findall(r"^### (.*)", (ROOT / "docs/environments.md").read_text("utf-8"), re.M)
    assert set(sections) == {env_id for env_id in gym.registry if env_id.startswith("Pinching")}


def test_every_access_scheme_has_a_row():
    rows = re.findall(r"^\| `([\w-]+)`", (ROOT / "docs/access.md").read_text("utf-8"), re.M)
    assert set(RULES) <= set(rows)
