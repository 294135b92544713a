#!/usr/bin/env python3
"""Checks, from any machine, that every dependency installs on 64-bit Raspberry Pi OS with no compiler.

It fetches the pinned versions' wheels for that platform, and runs none of them.
"""

import json
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PYTHONS = {"3.11": 36, "3.13": 41}  # with the minor version of glibc, in Debian 12 and 13


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = ["--constraint", str(ROOT / "constraints.txt"), *project["dependencies"]]
    wanted += project["optional-dependencies"]["grid"]
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder, "built")
        built.mkdir()
        for item in json.loads(pip("install", "--dry-run", "--ignore-installed", "--report=-", *wanted))["install"]:
            if not item["download_info"]["url"].endswith(".whl"):
                # Only a wheel of pure Python, for any platform, can then satisfy the download below.
                name = "{name}=={version}".format(**item["metadata"])
                pip("wheel", "--no-deps", f"--wheel-dir={built}", name)
                print(f"{name} comes as source, and builds with no compiler.")
        for python, glibc in PYTHONS.items():
            tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, glibc + 1))]
            target = [f"--python-version={python}", *(f"--platform={tag}_aarch64" for tag in tags)]
            wheels = Path(folder, python)
            pip("download", "--only-binary=:all:", f"--find-links={built}", f"--dest={wheels}", *target, *wanted)
            print(f"Python {python}: all {len(list(wheels.iterdir()))} packages have a wheel for arm64.")


def pip(*arguments: str) -> str:
    argv = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", *arguments]
    done = subprocess.run(argv, env=os.environ | {"CC": "false"}, stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode:
        sys.exit("Not every dependency installs. pip has named the cause above.")
    return done.stdout


if __name__ == "__main__":
    main()
