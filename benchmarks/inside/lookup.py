"""Prints the time and heap of one table lookup, and the time of one call to a forest."""

import gc
import json
import time

from forest import score

from pgms_device.model.lookup_table import LookupTable


def measure(table_path: str, count: int) -> None:
    with open(table_path, "rb") as file:
        correct = LookupTable(file.read()).correct
    points = [(400 + 37 * n, 6 * n - 300) for n in range(100)]
    inputs = [[deci / 10, milli / 1000] for deci, milli in points]
    gc.collect()
    before_bytes, started_us = gc.mem_alloc(), time.ticks_us()
    for _ in range(count):
        for deci, milli in points:
            correct(deci, milli)
    table_us, allocated_bytes = time.ticks_diff(time.ticks_us(), started_us), gc.mem_alloc() - before_bytes
    started_us = time.ticks_us()
    for _ in range(count):
        for row in inputs:
            score(row)
    forest_us = time.ticks_diff(time.ticks_us(), started_us)
    print(json.dumps([table_us / count / 100, forest_us / count / 100, allocated_bytes]))
