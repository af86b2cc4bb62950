import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from hypothesis import settings

from bench.public import DATA
from fastfl.cli import main

ROOT = Path(__file__).parent.parent
settings.register_profile("quick", max_examples=150, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture
def shared():
    if not (DATA / "optima.csv").exists():
        pytest.skip(f"the public instances are not in {DATA}; set FASTFL_DATA")
    return DATA


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: `(exit code, output, errors)`."""

    def run(*words):
        capsys.readouterr()
        return main([str(word) for word in words]), *capsys.readouterr()

    return run


@pytest.fixture
def no_tree(monkeypatch):
    """No proof by branching is begun, so that the searches which follow it have work to do."""
    monkeypatch.setattr("fastfl.branching.tree.suits_regions", lambda *_: False)


@pytest.fixture
def python(tmp_path):
    """Start a script in a new interpreter. It must succeed, and write nothing to standard error."""

    class Runner:
        count = 0

        def start(self, source, **environment):
            self.count += 1
            script = tmp_path / f"script{self.count}.py"
            script.write_text(textwrap.dedent(source))
            env = (
                os.environ | {"PYTHONPATH": str(ROOT)} | {k: str(v) for k, v in environment.items()}
            )
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            return subprocess.Popen([sys.executable, script], env=env, cwd=tmp_path, **pipes)

        def finish(self, process):
            try:
                out, err = process.communicate(timeout=400)
            finally:
                process.kill()
            assert (process.returncode, err) == (0, "")
            return out

        def __call__(self, source, **environment):
            return self.finish(self.start(source, **environment))

    return Runner()
