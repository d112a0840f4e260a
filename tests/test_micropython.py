import os
import subprocess

import pytest

from support import ROOT, micropython

FOLDER = ROOT / "tests" / "firmware"


@pytest.mark.parametrize("path", sorted(FOLDER.glob("test_*.py")), ids=lambda path: path.stem)
def test_the_firmware_tests_pass_in_the_real_interpreter(path, tmp_path):
    environment = os.environ | {"MICROPYPATH": f".frozen:{ROOT / 'device'}:{ROOT / 'sim'}:{FOLDER}"}
    command = [micropython(), "-X", "heapsize=16M", FOLDER / "run_all.py", path.stem]
    done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.stdout.strip() == f"{path.read_text().count('def test_')} passed", done.stdout + done.stderr
