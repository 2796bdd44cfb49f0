"""Run Python code in a process of its own, on the package that the tests import."""

import os
import subprocess
import sys
from pathlib import Path

import fastafd

ROOT = Path(fastafd.__file__).parents[1]
PATIENCE = 240  # seconds after which a process counts as hung


def start(code, *arguments, env=None, **options):
    """`code` is a program's text, or its path. An entry None in `env` removes a variable."""
    program = [str(code)] if isinstance(code, Path) else ["-c", code]
    variables = {**os.environ, "PYTHONPATH": str(ROOT), **(env or {})}
    return subprocess.Popen(
        [sys.executable, *program, *map(str, arguments)],
        env={name: str(value) for name, value in variables.items() if value is not None},
        text=True,
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options},
    )


def finish(process):
    """Wait for a process, which must succeed."""
    try:
        stdout, stderr = process.communicate(timeout=PATIENCE)
    finally:
        process.kill()
    assert process.returncode == 0, stderr
    return subprocess.CompletedProcess(process.args, 0, stdout, stderr)


def run(code, *arguments, **options):
    return finish(start(code, *arguments, **options))
