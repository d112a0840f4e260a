"""Serial ports and sockets, through which the drivers reach their devices."""
