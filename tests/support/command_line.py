"""Running the installed command as a user does."""

import subprocess
import sys


def cograsp(*arguments, **options):
    command = [sys.executable, "-P", "-m", "cograsp", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def refusal(*arguments, **options):
    """What it says when it refuses bad input."""
    result = cograsp(*arguments, **options)
    assert result.returncode == 2, result
    assert "Traceback" not in result.stderr
    return result.stderr
