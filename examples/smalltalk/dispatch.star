"""Smalltalk's message send: ask a class for the method, then run it as the receiver."""

def send(start, selector, *args):
    """Runs a method as this object, looking for it from the class start upwards.

    Every method takes super first: the class above the one that defines it.
    """
    found = call(start, "lookup", selector) if start != None else None
    if found == None:
        found = call(self.cls, "lookup", "does_not_understand")
        require(found != None, "does not understand " + selector)
        selector, args = "does_not_understand", (selector, args)
    method, super = found
    return delegate(method, selector, super, *args)
