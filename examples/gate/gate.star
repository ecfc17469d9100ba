"""Lets chosen callers use an object, until that is revoked.

An identity that has been handed out cannot be taken back. So the gate never
hands out the guarded object's: it checks each call, and forwards it.
"""

def init(kind, *args):
    """Creates the object to guard, which thus knows the gate as its creator."""
    self.keeper = caller
    self.members = {}
    self.guarded = new(kind, *args)

def grant(member):
    require(caller == self.keeper, "only the keeper may grant")
    self.members[member] = True

def revoke(member):
    require(caller == self.keeper, "only the keeper may revoke")
    require(member in self.members, "not a member")  # a mistyped revocation must not seem to work
    self.members.pop(member)

def __fallback__(method, *args, **kwargs):
    require(caller in self.members, "access denied")
    return call(self.guarded, method, *args, **kwargs)
