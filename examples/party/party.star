"""A proxy that makes calls for its owner, under an identity of its own.

A transaction from outside has the caller 1, whoever submits it. To play
several parties on a cluster, deploy one of these for each.
"""

def init():
    self.owner = caller

def send(to, method, *args, **kwargs):
    """Calls a method of another object, which sees this party as its caller."""
    require(caller == self.owner, "only the owner may speak for this party")
    return call(to, method, *args, **kwargs)
