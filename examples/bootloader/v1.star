"""The first version of a tally."""

def add(n):
    self.total = getattr(self, "total", 0) + n
    return self.total
