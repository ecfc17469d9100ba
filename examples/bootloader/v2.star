"""The second version closes a hole, and adds a method. It finds v1's state by name."""

def add(n):
    require(n > 0, "a tally only goes up")
    self.total = total() + n
    return self.total

def total():
    return getattr(self, "total", 0)
