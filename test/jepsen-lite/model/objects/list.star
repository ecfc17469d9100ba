def init():
    self.items = []

def read():
    return len(self.items), self.items

def append(item):
    self.items.append(item)
    return len(self.items)
