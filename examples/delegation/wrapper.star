"""P', a courier that wraps the message first."""

def deliver(server, message):
    return call(server, "echo", (42, message))
