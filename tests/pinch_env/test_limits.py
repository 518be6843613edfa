import os
import subprocess
import sys


def test_an_episode_that_no_memory_holds_is_refused(pinch):
    status, _, err = pinch("sweep", "--tracking", "--episode-slots", 10**9)
    assert status == 2 and "episode_slots must be" in err


def test_a_cache_is_promised_only_where_one_can_be_written(tmp_path):
    (tmp_path / "script.py").write_text(
        "from pinch_env._support.kernels import jit\n"
        "jit.announcing = True\n"
        "@jit.kernel\n"
        "def one(): return 1\n"
        "one()\n"
    )
    (blocked := tmp_path / "__pycache__").touch()  # a file, which blocks root too
    for folder, promised in ((blocked / "cache", False), (tmp_path / "cache", True)):
        env = os.environ | {"NUMBA_CACHE_DIR": str(folder), "XDG_CACHE_HOME": str(folder)}
        command = [sys.executable, tmp_path / "script.py"]
        said = subprocess.run(command, env=env, capture_output=True, text=True).stderr
        assert "Compiling" in said and ("later runs use the cache" in said) == promised
