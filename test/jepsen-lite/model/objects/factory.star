load("register.star", "Register")

def init():
    self.count = 0
    self.newest = []

def read():
    return self.count, [call(child, "read") for child in self.newest]

def create(value):
    child = new(Register)
    call(child, "write", value)
    self.count += 1
    self.newest = self.newest[-2:] + [child]
    return self.count
