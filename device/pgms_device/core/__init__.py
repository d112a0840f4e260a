"""The logic of the device, with no I/O: events with a time go into `device.Device`, and events come out."""
