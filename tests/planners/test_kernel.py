import subprocess
import sys
from pathlib import Path

SCRIPT = """
from planners.kernel import is_compiled
from shop.outer import answer
print(is_compiled(answer), answer())
"""


def test_a_cached_kernel_is_compiled_again_when_one_that_it_calls_changes(tmp_path):
    package = tmp_path / "shop"
    package.mkdir()
    imports = "from planners.kernel import inline, kernel\n"
    (package / "outer.py").write_text(f"{imports}from shop.part import part\n@kernel\ndef answer(): return part()\n")

    def run(value):
        (package / "part.py").write_text(f"{imports}@inline\ndef part(): return {value}\n")
        script = f"import sys; sys.path.append({str(tmp_path)!r})\n{SCRIPT}"
        done = subprocess.run([sys.executable, "-Bc", script], cwd=Path(__file__).parents[2], capture_output=True)
        return done.stdout.decode().strip() or done.stderr.decode()

    assert [run(1), run(1), run(2)] == ["False 1", "True 1", "False 2"]
