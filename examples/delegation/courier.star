"""Passes a message to a server. As code this is P, and as an object it is C."""

def deliver(server, message):
    return call(server, "echo", message)
