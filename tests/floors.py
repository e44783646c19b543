"""Runs the tests with the oldest version that pyproject.toml allows of each dependency: python -m tests.floors [ARGS]

It installs everything afresh and compiles the models, which takes minutes, so it is not among the tests.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tests.support import ROOT

# An older pydantic spells the same schemas differently.
_EXCEPT = "--deselect=tests/operator/test_schemas.py::test_the_generated_files_are_current"


def floors():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    requirements = project["dependencies"] + [
        one for extra in project["optional-dependencies"].values() for one in extra
    ]
    return [f"{found[1]}=={found[2]}" for one in requirements if (found := re.match(r"([\w-]+)\S*?>=([\d.]+)", one))]


def main():
    with tempfile.TemporaryDirectory() as folder:
        python, pins = Path(folder, "bin/python"), Path(folder, "floors.txt")
        subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
        pins.write_text("\n".join(floors()))
        install = ["install", "--quiet", "--no-compile", "--constraint", pins, "--editable", f"{ROOT}[dev]"]
        subprocess.run([sys.executable, "-m", "pip", "--python", python, *install], check=True)
        environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/kernels"}
        sys.exit(subprocess.run([python, "-m", "pytest", _EXCEPT, *sys.argv[1:]], cwd=ROOT, env=environment).returncode)


if __name__ == "__main__":
    main()
