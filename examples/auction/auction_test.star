load("auction.star", "Auction", "MAX_BIDDERS")
load("bid.star", "MAX_BID")

def bid(auction, amount):
    """Registers a new bidder, who bids. Returns the bidder and the sealed bid."""
    bidder = user()
    act_as(bidder)
    sealed = call(auction, "register")
    call(sealed, "store", amount)
    act_as(None)
    return bidder, sealed

def finish(auction):
    """Closes the auction, and a moment later returns its winner."""
    call(auction, "close")
    set_time(now() + 1)
    return call(auction, "reveal_all")

def test_the_highest_bid_wins():
    auction = deploy(Auction)
    loser, _ = bid(auction, 100)
    winner, _ = bid(auction, 150)
    assert_eq(finish(auction), winner)
    assert_eq(externals(), [("auctions", {"winner": winner, "price": 150})])
    act_as(loser)
    assert_eq(call(auction, "reveal_all"), winner)

def test_nobody_peeks():
    auction = deploy(Auction)
    _, sealed = bid(auction, 100)
    assert_aborts(lambda: call(sealed, "reveal"), "only the auction")  # not even the auctioneer
    act_as(user())
    assert_aborts(lambda: call(sealed, "reveal"), "only the auction")
    assert_aborts(lambda: call(auction, "close"), "only the auctioneer")

def test_no_transaction_both_closes_and_reveals():
    auction = deploy(Auction)
    bid(auction, 100)
    assert_aborts(lambda: call(auction, "reveal_all"), "must first be closed")
    call(auction, "close")
    assert_aborts(lambda: call(auction, "reveal_all"), "must first be closed")  # the time has not moved

def test_nobody_forges_or_revises():
    auction = deploy(Auction)
    alice, sealed = bid(auction, 100)
    mallory = user()
    act_as(mallory)
    assert_aborts(lambda: call(sealed, "store", 1), "only the bidder")
    assert_aborts(lambda: call(sealed, "init", mallory))
    act_as(alice)
    assert_aborts(lambda: call(sealed, "store", 1), "cannot be changed")
    assert_aborts(lambda: call(auction, "register"), "already registered")

def test_a_bad_or_missing_bid_holds_up_nobody():
    auction = deploy(Auction)
    alice, _ = bid(auction, 100)
    late = user()
    act_as(late)
    sealed = call(auction, "register")
    for amount in ["a lot", None, -1, MAX_BID + 1]:
        assert_aborts(lambda: call(sealed, "store", amount))
    act_as(None)
    assert_eq(finish(auction), alice)

    assert_aborts(lambda: call(auction, "close"), "closed")
    assert_aborts(lambda: call(auction, "register"), "closed")
    act_as(late)
    assert_aborts(lambda: call(sealed, "store", 101), "closed")

def test_a_full_auction_still_closes():
    auction = deploy(Auction)
    bidders = [bid(auction, MAX_BID)[0] for _ in range(MAX_BIDDERS)]
    assert_aborts(lambda: call(auction, "register"), "full")
    assert_eq(finish(auction), bidders[0])
