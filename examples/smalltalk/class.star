"""A class as in Smalltalk: a dictionary of methods, and a superclass.

A class is an object too. Its own methods are in its metaclass, and one that is
given no metaclass is its own, which ends the tower.
"""

load("dispatch.star", "send")
load("instance.star", "Instance")

def init(superclass = None, metaclass = None):
    self.owner = caller
    self.superclass = superclass
    self.cls = this if metaclass == None else metaclass
    self.methods = {}

def define(selector, method):
    """Adds or replaces a method, for the instances that exist too."""
    require(caller == self.owner, "only the owner may define methods")
    require(responds(method, selector), "the code has no method " + selector)
    self.methods[selector] = method

def lookup(selector):
    """Returns the method and the class above the one that has it, or None."""
    if selector in self.methods:
        return self.methods[selector], self.superclass
    if self.superclass != None:
        return call(self.superclass, "lookup", selector)
    return None

def make(**variables):
    """Returns a new instance."""
    return new(Instance, variables)

def __fallback__(selector, *args):
    return send(self.cls, selector, *args)
