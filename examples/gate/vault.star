"""Something worth guarding."""

def init(secret):
    self.gate = caller
    self.secret = secret

def read():
    # Identities that are counted out can be guessed, so hiding this one is not enough.
    require(caller == self.gate, "use the gate")
    return self.secret
