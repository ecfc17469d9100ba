load("../token/token.star", "Token")
load("escrow.star", "Escrow")

DAY = 24 * 60 * 60 * 1000

def setup():
    """Returns an escrow of 60 of the buyer's 100 tokens, due in a day, and its terms."""
    act_as(user())
    token = deploy(Token, 100)
    escrow = deploy(Escrow, token, seller = user(), arbiter = user(), deadline = now() + DAY)
    call(token, "transfer", escrow, 60)
    return escrow, call(escrow, "terms")

def balances(terms):
    return [call(terms["token"], "balance", terms[who]) for who in ("buyer", "seller")]

def test_release_pays_once():
    escrow, terms = setup()
    assert_eq(terms["held"], 60)
    call(escrow, "release")
    assert_aborts(lambda: call(escrow, "release"), "empty")
    set_time(terms["deadline"])
    assert_aborts(lambda: call(escrow, "refund"), "empty")
    assert_eq(balances(terms), [40, 60])

def test_the_buyer_waits_for_the_deadline():
    escrow, terms = setup()
    set_time(terms["deadline"] - 1)
    assert_aborts(lambda: call(escrow, "refund"), "too early")
    set_time(terms["deadline"])
    call(escrow, "refund")
    assert_eq(balances(terms), [100, 0])

def test_the_deadline_only_moves_later():
    escrow, terms = setup()
    assert_aborts(lambda: call(escrow, "extend", now()), "only move later")
    call(escrow, "extend", terms["deadline"] + DAY)
    set_time(terms["deadline"])
    assert_aborts(lambda: call(escrow, "refund"), "too early")

def test_the_arbiter_decides_either_way():
    for method, want in [("release", [40, 60]), ("refund", [100, 0])]:
        escrow, terms = setup()
        act_as(terms["arbiter"])
        call(escrow, method)
        assert_eq(balances(terms), want)

def test_the_seller_can_only_give_up():
    escrow, terms = setup()
    act_as(terms["seller"])
    assert_aborts(lambda: call(escrow, "release"), "only the buyer")
    assert_aborts(lambda: call(escrow, "extend", now() + 9 * DAY), "only the buyer")
    assert_aborts(lambda: call(escrow, "_pay", terms["seller"]))
    call(escrow, "refund")
    assert_eq(balances(terms), [100, 0])

def test_a_stranger_can_do_nothing():
    escrow, terms = setup()
    set_time(terms["deadline"])
    act_as(user())
    assert_aborts(lambda: call(escrow, "release"), "only the buyer")
    assert_aborts(lambda: call(escrow, "refund"), "only a party")
