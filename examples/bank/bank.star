"""A bank that keeps each balance in an object of its own.

A transfer changes two accounts, both or neither, and costs the same however many there are.
"""

load("account.star", "Account")

def init():
    self.banker = caller

    # Anyone can write an object that agrees to every debit. To tell its own accounts from those,
    # the bank gives each a secret: the identity of an object that it never names to anyone else.
    # On a secured cluster nobody can guess it. On an open one, everybody is the banker anyway.
    self.seal = new(Account, this, 0, None)

def open(balance = 0, owner = None):
    """Opens an account, by default for the caller, and returns it."""
    require(balance >= 0, "a balance cannot be negative")
    require(balance == 0 or caller == self.banker, "only the banker may create money")
    owner = caller if owner == None else owner
    require(type(owner) == "int", "the owner must be an identity")
    seal = self.seal
    return new(Account, owner, balance, seal)

def transfer(source, target, amount):
    """Moves money from an account of the caller's to any other."""

    # A negative amount would take from the target.
    require(amount > 0, "amount must be positive")

    # If either seal is wrong, the abort undoes both calls.
    seal = self.seal
    require(call(source, "debit", caller, amount) == seal, "not an account of this bank")
    require(call(target, "credit", amount) == seal, "not an account of this bank")
