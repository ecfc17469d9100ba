"""Holds a buyer's tokens until the goods arrive or a deadline passes.

The buyer creates it and transfers tokens to it. The seller checks terms()
before sending the goods, and appeals to the arbiter before the deadline if the
buyer does not release.
"""

def init(token, seller, arbiter, deadline):
    """The deadline is in Unix milliseconds."""
    require(deadline > now(), "the deadline has passed")
    self.token = token
    self.buyer = caller
    self.seller = seller
    self.arbiter = arbiter
    self.deadline = deadline

def terms():
    return {
        "token": self.token,
        "buyer": self.buyer,
        "seller": self.seller,
        "arbiter": self.arbiter,
        "deadline": self.deadline,
        "held": call(self.token, "balance"),
    }

def release():
    """Pays the seller."""
    require(caller in (self.buyer, self.arbiter), "only the buyer or the arbiter may release")
    return _pay(self.seller)

def refund():
    """Pays the buyer back."""
    if caller not in (self.seller, self.arbiter):
        require(caller == self.buyer, "only a party to the escrow may refund")
        require(now() >= self.deadline, "too early for a refund")
    return _pay(self.buyer)

def extend(deadline):
    """Gives the seller more time. Less would let the buyer keep goods and money."""
    require(caller == self.buyer, "only the buyer may extend")
    require(deadline > self.deadline, "the deadline can only move later")
    self.deadline = deadline

def _pay(to):
    # The token's record is the only one, so nothing is paid twice or stranded.
    held = call(self.token, "balance")
    require(held > 0, "the escrow is empty")
    call(self.token, "transfer", to, held)
    return held
