"""A bank that keeps each balance in an object of its own.

A transfer changes two accounts, both or neither, and leaves the bank's own state alone.
"""

load("account.star", "Account")

def init():
    self.banker = caller

def open(balance = 0, owner = None):
    """Opens an account, by default for the caller, and returns it."""
    require(balance >= 0, "a balance cannot be negative")
    require(balance == 0 or caller == self.banker, "only the banker may create money")
    owner = caller if owner == None else owner
    require(type(owner) == "int", "the owner must be an identity")
    return new(Account, owner, balance)

def transfer(source, target, amount):
    """Moves money from an account of the caller's to any other."""

    # A negative amount would take from the target.
    require(amount > 0, "amount must be positive")

    # Anyone can write an object that agrees to every debit, so deal only with
    # the accounts that this bank made.
    require(created(source), "not your account")
    require(created(target), "no such account")
    call(source, "debit", amount, caller)
    call(target, "credit", amount)
