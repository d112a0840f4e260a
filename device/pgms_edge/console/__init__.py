"""The client's side of a device's console: sends commands, follows events and puts them in words."""
