"""Methods to put in an object's slots."""

def push(item):
    if not hasattr(self, "items"):
        self.items = []
    self.items.append(item)

def pop():
    return self.items.pop()
