"""One sealed bid. Its bidder writes it once, and only its auction reads it."""

# A larger integer costs more gas to load, and every caller is told what gas it used.
MAX_BID = (1 << 64) - 1

def init(bidder):
    self.auction = caller
    self.bidder = bidder
    self.amount = 0  # no bid yet

def store(amount):
    require(caller == self.bidder, "only the bidder may store")
    require(self.amount == 0, "a bid cannot be changed")
    require(0 < amount and amount <= MAX_BID, "a bid must be from 1 to 2^64-1")
    require(call(self.auction, "is_open"), "the auction is closed")
    self.amount = amount

def reveal():
    require(caller == self.auction, "only the auction may reveal")
    return self.amount
