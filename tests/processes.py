"""Running a script in an interpreter of its own, for what cannot be undone within one."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import riskset

PATHS = [str(Path(riskset.__file__).parents[1]), str(Path(__file__).parent)]


def run_python(script, folder, *, timeout=300, **environment):
    """What the script prints. If it hangs, it is ended along with any workers."""
    path = Path(folder, "script.py")
    path.write_text(script, encoding="utf-8")
    with subprocess.Popen(
        [sys.executable, path],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(PATHS)} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        start_new_session=True,
    ) as process:
        try:
            out, err = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert process.returncode == 0, out[-2000:] + err[-4000:]
    return out
