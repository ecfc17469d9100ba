load("account.star", "Account")
load("bank.star", "Bank")

def setup():
    """Returns a bank, the caller's account with 100 in it, and Bob and his empty one."""
    bank, alice, bob = deploy(Bank), user(), user()
    mine, his = call(bank, "open", 100, alice), call(bank, "open", owner = bob)
    act_as(alice)
    return bank, mine, bob, his

def test_transfer():
    bank, mine, bob, his = setup()
    call(bank, "transfer", mine, his, 30)
    assert_eq(call(mine, "balance"), 70)
    act_as(bob)
    assert_eq(call(his, "balance"), 30)

def test_transfer_to_the_same_account_makes_no_money():
    bank, mine, _, _ = setup()
    call(bank, "transfer", mine, mine, 100)
    assert_eq(call(mine, "balance"), 100)

def test_bad_amounts():
    bank, mine, _, his = setup()
    assert_aborts(lambda: call(bank, "transfer", mine, his, 101), "insufficient funds")
    assert_aborts(lambda: call(bank, "transfer", mine, his, -1), "must be positive")
    assert_aborts(lambda: call(bank, "transfer", mine, his, "1"))
    assert_eq(call(mine, "balance"), 100)

def test_a_thief_gets_nothing():
    bank, hers, bob, his = setup()
    act_as(bob)
    assert_aborts(lambda: call(bank, "transfer", hers, his, 1), "not your account")
    assert_aborts(lambda: call(hers, "balance"), "not your account")
    assert_aborts(lambda: call(hers, "debit", 1, bob), "only the bank")
    assert_aborts(lambda: call(his, "credit", 1), "only the bank")
    assert_aborts(lambda: call(bank, "open", 1), "only the banker")
    assert_aborts(lambda: call(his, "init", bob, 1000))

def test_a_counterfeit_account_is_refused():
    bank, mine, bob, _ = setup()
    counterfeit = deploy(Account, bob, 1000)
    assert_eq([created(x) for x in (counterfeit, mine, bank)], [True, False, False])
    assert_aborts(lambda: call(bank, "transfer", counterfeit, mine, 1), "not your account")
    assert_aborts(lambda: call(bank, "transfer", mine, counterfeit, 1), "no such account")

def test_an_account_of_another_bank_is_refused():
    bank, mine, bob, _ = setup()
    act_as(bob)
    foreign = call(deploy(Bank), "open", 1000)
    assert_aborts(lambda: call(bank, "transfer", foreign, mine, 1), "not your account")
    assert_aborts(lambda: call(bank, "transfer", bank, mine, 1), "not your account")
