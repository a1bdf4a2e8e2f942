# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints what one ./run command needs from pip, so that pyproject.toml is the only list."""

import sys
from pathlib import Path

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

settings = tomllib.loads(Path("pyproject.toml").read_text())
project = settings["project"]
print(
    *(need for need in settings["build-system"]["requires"] if need.startswith("pybind11")),
    *project["dependencies"],
    *project["optional-dependencies"]["cvxpy"],
    *settings["dependency-groups"].get(sys.argv[1], []),
    sep="\n",
)
