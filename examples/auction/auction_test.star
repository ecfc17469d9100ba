load("auction.star", "Auction", "MAX_BIDDERS")

def bid(auction, amount):
    """Registers a new bidder, who bids. Returns the bidder and the sealed bid."""
    bidder = user()
    act_as(bidder)
    sealed = call(auction, "register")
    call(sealed, "store", amount)
    act_as(None)
    return bidder, sealed

def test_the_five_transactions():
    auction = deploy(Auction)
    bid(auction, 100)  # 1 and 2
    bob, _ = bid(auction, 150)  # 3 and 4
    assert_eq(call(auction, "reveal_all"), bob)  # 5
    assert_eq(externals(), [("auctions", {"winner": bob, "price": 150})])

def test_nobody_peeks():
    auction = deploy(Auction)
    _, sealed = bid(auction, 100)
    assert_aborts(lambda: call(sealed, "reveal"), "only the auction")  # not even the auctioneer
    act_as(user())
    assert_aborts(lambda: call(sealed, "reveal"), "only the auction")
    assert_aborts(lambda: call(auction, "reveal_all"), "only the auctioneer")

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
    for amount in ["a lot", None, -1, 1 << 129]:
        assert_aborts(lambda: call(sealed, "store", amount))
    act_as(None)
    assert_eq(call(auction, "reveal_all"), alice)

    assert_aborts(lambda: call(auction, "reveal_all"), "closed")
    assert_aborts(lambda: call(auction, "register"), "closed")
    act_as(late)
    assert_aborts(lambda: call(sealed, "store", 101), "closed")

def test_a_full_auction_still_closes():
    auction = deploy(Auction)
    bidders = [bid(auction, 1 << 128)[0] for _ in range(MAX_BIDDERS)]
    assert_aborts(lambda: call(auction, "register"), "full")
    assert_eq(call(auction, "reveal_all"), bidders[0])
