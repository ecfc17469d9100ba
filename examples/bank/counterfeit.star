"""For the tests: an object that agrees to everything, and does not know the seal."""

def debit(spender, amount):
    return caller

def credit(amount):
    return caller
