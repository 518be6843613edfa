"""`agents` is also the import name of openai-agents, and both install into one folder."""

import subprocess
import sys
from pathlib import Path

import pytest

AGENTS = Path(__file__).parents[2] / "agents"
# All that the wheel of openai-agents 0.28.0 has directly in `agents/`, without suffixes.
OPENAI_AGENTS = """
    __init__ _config _config_coercion _debug _function_tool_arguments _httpx_compat
    _mcp_tool_metadata _public_agent _run_state_agent_identity _tool_identity _tool_invocation
    agent agent_output agent_tool_input agent_tool_state apply_diff computer decorators editor
    exceptions extensions function_schema guardrail handoffs items lifecycle logger mcp memory
    model_settings models prompts py realtime repl responses_websocket_session result retry run
    run_config run_context run_error_handlers run_internal run_state sandbox stream_events
    strict_schema testing tool tool_context tool_guardrails tracing usage util version voice
"""


def test_agents_can_share_its_folder_with_openai_agents():
    ours = {path.name.partition(".")[0].lower() for path in AGENTS.iterdir()}
    assert "training" in ours and not ours & set(OPENAI_AGENTS.split())


@pytest.mark.slow
def test_another_agents_stops_only_what_needs_policies(tmp_path):
    (tmp_path / "agents.py").write_text("raise SystemExit('imported')")
    script = f"""
from pinch_cli import main
devices = {str(AGENTS.parent / "examples/devices.csv")!r}
assert main(["solve", devices, "--method=uniform"]) == 0
assert main(["sweep", "--over=height=3", "--methods=uniform", "--drops=2", "--jobs=1"]) == 0
assert main(["solve", devices, "--method=any"]) == main(["benchmark"]) == 2
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count(b"agents.py hides") == 2
