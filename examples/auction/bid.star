"""One sealed bid. Its bidder writes it once, and only its auction reads it."""

# Integers have no limit of their own, and a huge one would cost the reveal its gas.
MAX_BID = 1 << 128

def init(bidder):
    self.auction = caller
    self.bidder = bidder
    self.amount = 0  # no bid yet
    self.revealed = False

def store(amount):
    require(caller == self.bidder, "only the bidder may store")
    require(not self.revealed, "the auction is closed")
    require(self.amount == 0, "a bid cannot be changed")
    require(0 < amount and amount <= MAX_BID, "a bid must be from 1 to 2^128")
    self.amount = amount

def reveal():
    require(caller == self.auction, "only the auction may reveal")
    self.revealed = True
    return self.amount
