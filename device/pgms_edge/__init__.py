"""Runs the firmware on a Raspberry Pi, or any Linux or macOS computer. Internal; the public API is `pgms`.

It needs only the firmware and pyserial. The ONNX back end needs onnxruntime, GPIO pins need gpiozero, and
Bluetooth needs bleak.
"""
