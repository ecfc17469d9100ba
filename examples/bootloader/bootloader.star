"""An object whose behaviour can be replaced, while its identity and state stay.

A program never changes. This one hands each call to the latest code it was
given, so whoever uses the object trusts its owner until freeze is called.
"""

def init(version):
    self.boot_owner = caller  # prefixed, since every version shares this self
    upgrade(version)

def upgrade(version):
    require(caller == self.boot_owner, "only the owner may upgrade")
    require(type(version) == "code", "a version must be code")
    self.boot_version = version

def freeze():
    """Gives up the right to upgrade, for good."""
    require(caller == self.boot_owner, "only the owner may freeze")
    self.boot_owner = None

def __fallback__(method, *args, **kwargs):
    return delegate(self.boot_version, method, *args, **kwargs)
