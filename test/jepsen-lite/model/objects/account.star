def init():
    self.balance = 100

def read():
    return self.balance

def add(amount):
    self.balance += amount
    require(self.balance >= 0, "insufficient funds")
    return self.balance
