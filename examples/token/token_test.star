load("token.star", "Token")

def setup(supply = 100):
    alice, bob = user(), user()
    act_as(alice)
    return deploy(Token, supply), alice, bob

def test_transfer():
    token, alice, bob = setup()
    call(token, "transfer", bob, 30)
    assert_eq([call(token, "balance", who) for who in (alice, bob)], [70, 30])
    assert_eq(externals(), [("transfers", {"from": alice, "to": bob, "amount": 30})])

def test_paying_oneself_gains_nothing():
    token, alice, _ = setup()
    call(token, "transfer", alice, 100)
    assert_eq(call(token, "balance"), 100)

def test_nothing_overflows():
    token, _, bob = setup(1 << 256)
    call(token, "transfer", bob, 1)
    assert_eq(call(token, "balance"), (1 << 256) - 1)

def test_a_refused_transfer_tells_nobody():
    token, alice, bob = setup()
    assert_aborts(lambda: call(token, "transfer", bob, 101), "insufficient funds")
    assert_aborts(lambda: call(token, "transfer", bob, -1), "must be positive")
    assert_aborts(lambda: call(token, "transfer", "bob", 1), "must be an identity")
    act_as(bob)
    assert_aborts(lambda: call(token, "transfer", alice, 1), "insufficient funds")
    assert_eq(externals(), [])
