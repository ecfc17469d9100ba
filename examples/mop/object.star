"""An object that follows a meta-object protocol: lookup, invoke, delegate_to and slots.

The kernel fixes how a message reaches an object. What happens next is the
object's own program, so the protocol is a convention and not a feature.
"""

def init(methods):
    """Takes a dict from each selector to code that has a method of that name."""
    self.meta_owner = caller  # prefixed, since the methods share this self
    self.meta_methods = methods
    self.meta_counts = {}

def slots():
    """Returns each selector, and how often it has been invoked."""
    return {selector: self.meta_counts.get(selector, 0) for selector in self.meta_methods}

def lookup(selector):
    """Returns the code for a selector, or None."""
    return self.meta_methods.get(selector)

def invoke(selector, args):
    """Runs a method. Every call passes through here, so this is the place to intercede."""
    require(selector in self.meta_methods, "no method " + selector)
    self.meta_counts[selector] = self.meta_counts.get(selector, 0) + 1
    return delegate(lookup(selector), selector, *args)

def delegate_to(parent, selector, args):
    """Runs another object's method on this object's state."""

    # The parent answers with any code it likes, and that code can do all that this object can.
    require(caller == self.meta_owner, "only the owner may delegate")
    method = call(parent, "lookup", selector)
    require(method != None, "no method " + selector)
    return delegate(method, selector, *args)

def __fallback__(selector, *args):
    return invoke(selector, args)
