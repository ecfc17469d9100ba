"""A sealed-bid auction: the paper's second case study.

Each bid is kept in an object that no other can read, so sealing takes no
cryptography. One transaction opens them all, so nobody can back out half way.
"""

load("bid.star", "Bid")

# Opening every bid must fit in one transaction's gas, or a crowd of bidders
# could keep the auction from ever closing.
MAX_BIDDERS = 100

def init():
    self.auctioneer = caller
    self.bids = {}  # bidder -> Bid, in order of registration
    self.open = True

def register():
    """Returns a new object in which the caller can store one bid."""
    require(self.open, "the auction is closed")
    require(caller not in self.bids, "already registered")
    require(len(self.bids) < MAX_BIDDERS, "the auction is full")

    # The auction makes the object, and so knows its code. One that the bidder
    # supplied could choose its answer late, or abort the reveal.
    self.bids[caller] = new(Bid, caller)
    return self.bids[caller]

def reveal_all():
    """Closes the auction and returns the winner, or None. A tie goes to who registered first."""
    require(caller == self.auctioneer, "only the auctioneer may close the auction")
    require(self.open, "the auction is closed")
    self.open = False
    winner, price = None, 0
    for bidder, bid in self.bids.items():
        amount = call(bid, "reveal")
        if amount > price:
            winner, price = bidder, amount
    emit("auctions", {"winner": winner, "price": price})
    return winner
