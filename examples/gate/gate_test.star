load("gate.star", "Gate")
load("vault.star", "Vault")

def test_grant_and_revoke():
    gate, alice = deploy(Gate, Vault, "swordfish"), user()
    call(gate, "grant", alice)
    act_as(alice)
    assert_eq(call(gate, "read"), "swordfish")

    act_as(None)
    call(gate, "revoke", alice)
    assert_aborts(lambda: call(gate, "revoke", alice), "not a member")
    act_as(alice)
    assert_aborts(lambda: call(gate, "read"), "access denied")

def test_there_is_no_way_round():
    gate, mallory = deploy(Gate, Vault, "swordfish"), user()
    act_as(mallory)
    assert_aborts(lambda: call(gate, "read"), "access denied")
    assert_aborts(lambda: call(gate, "grant", mallory), "only the keeper")
    assert_aborts(lambda: call(gate + 1, "read"), "use the gate")  # a good guess
