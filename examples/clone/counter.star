"""A counter that can copy itself."""

def init(count = 0):
    self.count = count

def add(n = 1):
    self.count += n
    return self.count

def clone():
    """Returns a counter that starts where this one is, and goes its own way."""

    # code() is this object's program. The copy refers to it, and does not store it again.
    return new(code(), self.count)
