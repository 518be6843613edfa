"""Messages name Python arguments to a Python caller, and flags to the user of a command."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from agents.training import Training, train
from baselines import read_trace, sweep
from pinch_env import Motion, Scenario
from pinch_env._support.spelling import in_command, naming_flags, spell_name, spell_values

ROOT = Path(__file__).parent.parent
FLAG = re.compile(r"(?<![\w-])--[a-z]")


def literal_flags(source):
    """Strings with a flag, but for docstrings, a field's help, and `command=` of `either`."""
    nodes, allowed = list(ast.walk(ast.parse(source))), []
    for node in nodes:
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            allowed.append(node)
        elif isinstance(node, ast.Call) and getattr(node.func, "id", None) == "setting":
            allowed += node.args[1:]
        elif isinstance(node, ast.Call) and getattr(node.func, "id", None) == "either":
            allowed += [keyword for keyword in node.keywords if keyword.arg == "command"]
    skipped = {inner for node in allowed for inner in ast.walk(node)}
    constants = (node for node in nodes if isinstance(node, ast.Constant) and node not in skipped)
    return [node.value for node in constants if FLAG.search(str(node.value))]


@pytest.mark.parametrize("layer", ["pinch_env", "baselines", "agents"])
def test_the_lower_layers_hold_no_literal_flag(layer):
    for path in (ROOT / layer).rglob("*.py"):
        source = path.read_text("utf-8")
        assert "--" not in source or not literal_flags(source), path


@pytest.mark.parametrize(
    "source",
    ['raise ValueError(f"{a}: give --out")', 'either(python="give --out", command="give --out")'],
)
def test_a_literal_flag_is_found(source):
    assert len(literal_flags(source)) == 1


@pytest.mark.parametrize(
    ("spell", "python", "command"),
    [
        (lambda: spell_name("time_unit"), "time_unit=", "--time-unit"),
        (lambda: spell_name("steps", "Training"), "steps= of Training", "--steps"),
        (lambda: spell_values(time_unit=0.04), "time_unit=0.04", "--time-unit 0.04"),
        (lambda: spell_values(resume=True), "resume=True", "--resume"),
        (lambda: spell_values(a="x,y", b=1), "a='x,y', b=1", "--a x,y --b 1"),
        (
            lambda: spell_values("f", a=(5400123.5, 2.0)),
            "f(..., a=(5400123.5, 2))",
            "--a 5400123.5 2",
        ),
    ],
)
def test_both_spellings(spell, python, command):
    with naming_flags():
        assert spell() == command
    assert spell() == python


def test_a_failed_command_leaves_the_python_spelling(pinch):
    assert pinch("solve", "missing.csv")[0] == 2 and not in_command()


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("d.csv", "1,2,3\n4,5,6\n", "a header names the columns"),
        ("d.csv", "a,b\n1,2\n", "a header names the columns"),
        ("d.csv", "x (cm),y (cm)\n1,2\n", "load it, and pass the drops as"),
        ("d.csv", "-3,2\n40,1\n", "area_length= of Scenario.*in metres from the feed"),
        ("d.csv", "1,2\n1,2.001\n", "load it, and pass the drops as"),
        ("d.npy", np.ones((2, 3)), "load it, and pass the drops as"),
        ("d.npy", np.ones((2, 5)), "load it, and pass the drops as"),
        ("d.npy", np.ones((3, 9, 2)), "load it, and pass the drops as"),
        ("d.mat", {"a": np.ones((3, 2)), "b": 1}, "Save them as `devices`"),
    ],
    ids=range(9),
)
def test_advice_on_a_file_of_drops_names_no_argument_that_sweep_lacks(
    tmp_path, name, content, advice
):
    {"d.csv": Path.write_text, "d.npy": np.save, "d.mat": savemat}[name](tmp_path / name, content)
    with pytest.raises(ValueError, match=advice) as refusal:
        sweep(drops=tmp_path / name)
    assert not re.search("(columns|origin|length_unit|axes|variable)=", str(refusal.value))


def test_advice_on_the_room_of_a_trace_names_the_owner_of_each_argument():
    trace = read_trace(pd.DataFrame({"t": [0, 1], "x": [-3, -2], "y": [2, 2]}))
    advice = "area_length= of Scenario sizes the room; origin= of read_trace gives"
    with pytest.raises(ValueError, match=re.escape(advice)):
        trace.episodes(Scenario(1), Motion())


def test_a_sweep_names_its_argument_for_the_folder(tmp_path):
    (tmp_path / "notes.txt").touch()
    with pytest.raises(ValueError, match=r"choose another out=$"):
        sweep(methods=["uniform"], drops=1, out=tmp_path)


@pytest.mark.parametrize(
    ("held", "python", "command"),
    [
        ("notes.txt", "out=; or continue its run with resume=True", "its run with --resume"),
        ("seed4/config.json", "seed4', resume=True", "--out; or add --seeds and --resume"),
    ],
)
def test_training_into_a_folder_with_content(pinch, held, python, command):
    Path("run", held).parent.mkdir(parents=True)
    Path("run", held).touch()
    with pytest.raises(ValueError, match=python):
        train("run", training=Training(num_envs=8))
    assert command in pinch("train", "--out=run", "--num-envs=8")[2]


def test_training_names_the_argument_for_pilots(tmp_path):
    with pytest.raises(ValueError, match=re.escape("(motion=Motion(pilots=True))")):
        train(tmp_path, training=Training(measured=True))
