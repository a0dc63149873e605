"""Other programs that read what we write."""

import shutil
import subprocess

import pytest


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed; .ci/run installs it")


def compiled(source):
    """The log of LaTeX's second pass, which has the references."""
    for _ in range(2):
        words = [program("pdflatex"), "-halt-on-error", "-no-shell-escape", source.name]
        done = subprocess.run(
            words,
            cwd=source.parent,
            capture_output=True,
            text=True,
            errors="replace",
            stdin=subprocess.DEVNULL,
        )
        assert done.returncode == 0, done.stdout[-1500:]
    return done.stdout
