"""A, which reaches a server through a courier: the paper's first case study.

Whom the server holds to account depends only on what the courier is.
"""

def init(server, courier):
    # Delegated code can do all that this object can, so only the creator chooses it.
    self.server = server
    self.courier = courier

def send(message):
    if type(self.courier) == "code":
        # Code runs as this object, so the server sees this object.
        return delegate(self.courier, "deliver", self.server, message)

    # An object acts under its own name, so the server sees the courier.
    return call(self.courier, "deliver", self.server, message)
