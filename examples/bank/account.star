"""One account. Only the bank that made it can change its balance, or be shown its seal."""

def init(owner, balance, seal):
    self.bank = caller  # the kernel sets caller, so nobody can pose as the bank
    self.owner = owner
    self.seal = seal
    self.balance = balance

def balance():
    require(caller == self.owner or caller == self.bank, "not your account")
    return self.balance

def debit(spender, amount):
    require(caller == self.bank, "only the bank may debit")
    require(spender == self.owner, "not your account")
    require(amount <= self.balance, "insufficient funds")
    self.balance -= amount
    return self.seal

def credit(amount):
    require(caller == self.bank, "only the bank may credit")
    self.balance += amount
    return self.seal
