"""A bank that keeps each balance in an object of its own.

A transfer only reads the bank's state. It changes two accounts, both or neither.
"""

load("account.star", "Account")

def init():
    self.banker = caller
    self.owners = {}  # account -> who may spend from it

def open(balance = 0, owner = None):
    """Opens an account, by default for the caller, and returns it."""
    require(balance >= 0, "a balance cannot be negative")
    require(balance == 0 or caller == self.banker, "only the banker may create money")
    owner = caller if owner == None else owner
    require(type(owner) == "int", "the owner must be an identity")
    account = new(Account, owner, balance)
    self.owners[account] = owner
    return account

def transfer(source, target, amount):
    """Moves money from an account of the caller's to any other."""

    # A negative amount would take from the target.
    require(amount > 0, "amount must be positive")

    # Anyone can write an object that agrees to every debit, so deal only with
    # the accounts that this bank made.
    require(self.owners.get(source) == caller, "not your account")
    require(target in self.owners, "no such account")
    call(source, "debit", amount)
    call(target, "credit", amount)
