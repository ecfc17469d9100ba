load("bank.star", "Bank")

PEER = 1 << 100
PAYMENT = {"source": "savings", "target": "savings", "amount": 30}

def setup():
    """Returns a linked half with 100 in the caller's account, and its relay and its route."""
    bank, customer, relay, route = deploy(Bank), user(), user(), user()
    call(bank, "link", PEER, relay, route)
    call(bank, "open", "savings", 100, customer)
    act_as(customer)
    return bank, customer, relay, route

def test_a_send_is_debited_and_a_refusal_refunds_it():
    bank, customer, _, route = setup()
    call(bank, "send", "savings", "savings", 30)
    assert_eq(call(bank, "balance", "savings"), 70)
    act_as(route)
    call(bank, "refused", PAYMENT, {"reason": "no such account"})
    act_as(customer)
    assert_eq(call(bank, "balance", "savings"), 100)

def test_the_relay_credits_what_the_peer_sent():
    bank, customer, relay, _ = setup()
    act_as(relay)
    call(bank, "receive", PAYMENT, {"sender": PEER})
    assert_aborts(lambda: call(bank, "receive", PAYMENT, {"sender": PEER + 1}), "not from the other half")
    assert_aborts(lambda: call(bank, "receive", dict(PAYMENT, target = "other"), {"sender": PEER}), "no such account")
    act_as(customer)
    assert_eq(call(bank, "balance", "savings"), 130)

def test_nobody_else_can_make_money():
    bank, customer, _, _ = setup()
    assert_aborts(lambda: call(bank, "receive", PAYMENT, {"sender": PEER}), "only the relay")
    assert_aborts(lambda: call(bank, "refused", PAYMENT, {}), "only the route")
    assert_aborts(lambda: call(bank, "link", PEER, customer, customer), "only the banker")
    assert_aborts(lambda: call(bank, "open", "more", 1), "only the banker")
    assert_aborts(lambda: call(bank, "send", "savings", "other", -1), "must be positive")
    assert_aborts(lambda: call(bank, "send", "savings", "other", 101), "insufficient funds")

def test_a_link_is_for_ever():
    bank = deploy(Bank)
    call(bank, "link", PEER, user(), user())
    assert_aborts(lambda: call(bank, "link", PEER, user(), user()), "already linked")

def test_a_transfer_within_one_half_is_atomic():
    bank, _, _, _ = setup()
    assert_aborts(lambda: call(bank, "transfer", "savings", "other", 30), "no such account")
    call(bank, "open", "other")
    call(bank, "transfer", "savings", "other", 30)
    assert_eq([call(bank, "balance", name) for name in ["savings", "other"]], [70, 30])
