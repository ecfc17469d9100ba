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
    self.closed_at = None
    self.outcome = None

def is_open():
    return self.closed_at == None

def register():
    """Returns a new object in which the caller can store one bid."""
    require(is_open(), "the auction is closed")
    require(caller not in self.bids, "already registered")
    require(len(self.bids) < MAX_BIDDERS, "the auction is full")

    # The auction makes the object, and so knows its code. One that the bidder
    # supplied could choose its answer late, or abort the reveal.
    self.bids[caller] = new(Bid, caller)
    return self.bids[caller]

def close():
    """Ends the bidding."""
    require(caller == self.auctioneer, "only the auctioneer may close the auction")
    require(is_open(), "the auction is closed")
    self.closed_at = now()

def reveal_all():
    """Returns the winner, or None. A tie goes to who registered first.

    Anyone may ask, so the auctioneer cannot sit on an outcome that it dislikes.
    """

    # A transaction can learn something and then abort, which undoes all but the
    # learning. If one could both close and reveal, the auctioneer could try bids
    # of its own against the sealed ones, and leave the auction open. Time stands
    # still within a transaction, so a later time proves that the close is final.
    require(not is_open() and now() > self.closed_at, "the auction must first be closed, in an earlier transaction")
    if self.outcome == None:
        winner, price = None, 0
        for bidder, bid in self.bids.items():
            amount = call(bid, "reveal")
            if amount > price:
                winner, price = bidder, amount
        self.outcome = {"winner": winner, "price": price}
        emit("auctions", self.outcome)
    return self.outcome["winner"]
