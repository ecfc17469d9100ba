def init():
    self.value = 0

def read():
    return self.value

def write(value):
    old, self.value = self.value, value
    return old

def swap(expected, value):
    require(self.value == expected, "it holds something else")
    return write(value)
