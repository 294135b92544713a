"""python -m tests.released COMMIT NAME: keeps what that release writes and offers, in tests/released/NAME/."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent

if len(sys.argv) != 3:
    sys.exit(__doc__)
with tempfile.TemporaryDirectory() as tree:
    archive = subprocess.run(["git", "archive", sys.argv[1]], cwd=HERE.parents[1], stdout=subprocess.PIPE, check=True)
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=tree, check=True)
    shutil.copytree(HERE, Path(tree, "tests/released"), dirs_exist_ok=True)
    writing = [sys.executable, "-m", "tests.released.writing", HERE / sys.argv[2]]
    subprocess.run(writing, cwd=tree, env=os.environ | {"PYTHONPATH": tree}, check=True)
