"""One account. Only the bank that made it can change its balance."""

def init(owner, balance):
    self.bank = caller  # the kernel sets caller, so nobody can pose as the bank
    self.owner = owner
    self.balance = balance

def balance():
    require(caller == self.owner or caller == self.bank, "not your account")
    return self.balance

def debit(amount, spender):
    require(caller == self.bank, "only the bank may debit")
    require(spender == self.owner, "not your account")
    require(amount <= self.balance, "insufficient funds")
    self.balance -= amount

def credit(amount):
    require(caller == self.bank, "only the bank may credit")
    self.balance += amount
