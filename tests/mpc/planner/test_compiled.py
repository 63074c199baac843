import subprocess
import sys

HELPER = "from mpc.planner.compiled import inner\nOFFSET = {}\n@inner\ndef scaled(x):\n    return {} * x\n"
CALLER = """
from helper import OFFSET, scaled
from mpc.planner.compiled import kernel

@kernel
def answer(x):
    return scaled(x) + OFFSET

print(answer(10), "cached" if answer.stats.cache_hits else "compiled")
"""


def test_a_cached_kernel_is_compiled_again_when_a_file_that_it_draws_on_changes(tmp_path):
    def answer(offset, factor):
        (tmp_path / "helper.py").write_text(HELPER.format(offset, factor))
        command = [sys.executable, "-B", tmp_path / "caller.py"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    (tmp_path / "caller.py").write_text(CALLER)
    assert [answer(1, 2), answer(1, 2), answer(1, 3)] == ["21 compiled", "21 cached", "31 compiled"]
