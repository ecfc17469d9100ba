"""An object as in the language Self: named slots, and parents in place of a class.

A slot holds data, or code that has a method of the slot's name. Code found in
a parent runs as the child, so it sees the child's slots.
"""

def init(parents = [], **slots):
    self.owner = caller
    self.parents = parents
    self.slots = slots

def lookup(name):
    """Returns [contents] of the first slot of that name, here or in an ancestor, or []."""
    if name in self.slots:
        return [self.slots[name]]
    for parent in self.parents:
        found = call(parent, "lookup", name)
        if found:
            return found
    return []

def assign(name, contents):
    """Sets a slot of this object, never a parent's."""

    # Code in a slot runs as this object and its heirs, so strangers may not put any there.
    require(caller in (self.owner, this), "only the owner may assign")
    self.slots[name] = contents

def mirror():
    """Returns the names of the object's own slots."""
    return self.slots.keys()

def __fallback__(name, *args, **kwargs):
    found = lookup(name)
    require(found, "no slot named " + name)
    if type(found[0]) == "code":
        return delegate(found[0], name, *args, **kwargs)
    return found[0]
