"""Runs test modules without pytest: `micropython run_all.py test_states ...`."""

import sys

count = 0
for name in sys.argv[1:]:
    module = __import__(name)
    for test in sorted(dir(module)):
        if test.startswith("test_"):
            getattr(module, test)()
            count += 1
print(count, "passed")
