import os
import subprocess

import pytest

from pgms_device.model.lookup_table import LookupTable
from support import ROOT, micropython

FOLDER = ROOT / "tests" / "device" / "firmware"


@pytest.mark.parametrize("path", sorted(FOLDER.glob("test_*.py")), ids=lambda path: path.stem)
def test_the_firmware_tests_pass_in_the_real_interpreter(path, tmp_path):
    environment = os.environ | {"MICROPYPATH": f".frozen:{ROOT / 'device'}:{ROOT / 'sim'}:{FOLDER}"}
    command = [micropython(), "-X", "heapsize=16M", FOLDER / "run_all.py", path.stem]
    done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.stdout.strip() == f"{path.read_text().count('def test_')} passed", done.stdout + done.stderr


def test_a_table_lookup_allocates_nothing(bundle):
    [table] = bundle.glob("*.bin")
    code = (
        "import micropython; from pgms_device.model.lookup_table import LookupTable\n"
        f"table = LookupTable(open({str(table)!r}, 'rb').read())\n"
        "value = 0; micropython.heap_lock(); value = table.correct(5999, 299)\n"
        "micropython.heap_unlock(); print(value)"
    )
    done = subprocess.run([micropython(), "-c", code], cwd=ROOT / "device", capture_output=True, text=True)
    assert int(done.stdout) == LookupTable(table.read_bytes()).correct(5999, 299)
