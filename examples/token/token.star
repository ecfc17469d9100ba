"""A token with every balance in one dict.

A transfer reads and writes only the part of the dict that it touches, so a
million holders cost little more than a thousand.
"""

def init(supply):
    """Gives the whole supply to the creator. There will never be more."""
    require(supply > 0, "supply must be positive")
    self.balances = {caller: supply}

def balance(holder = None):
    """Returns a balance, by default the caller's. Balances are public."""
    return self.balances.get(caller if holder == None else holder, 0)

def transfer(to, amount):
    """Moves tokens from the caller to an identity."""
    require(type(to) == "int", "the recipient must be an identity")
    require(amount > 0, "amount must be positive")
    require(amount <= balance(), "insufficient funds")

    # The second line reads what the first wrote, so paying oneself gains nothing.
    self.balances[caller] -= amount
    self.balances[to] = balance(to) + amount
    emit("transfers", {"from": caller, "to": to, "amount": amount})
