load("bootloader.star", "Bootloader")
load("v1.star", "V1")
load("v2.star", "V2")

def test_an_upgrade_keeps_identity_and_state():
    tally = deploy(Bootloader, V1)
    call(tally, "add", 10)
    assert_eq(call(tally, "add", -3), 7)
    assert_aborts(lambda: call(tally, "total"), "total")

    call(tally, "upgrade", V2)
    assert_eq(call(tally, "total"), 7)
    assert_aborts(lambda: call(tally, "add", -3), "only goes up")

def test_only_the_owner_upgrades_and_only_until_it_is_frozen():
    tally = deploy(Bootloader, V1)
    assert_aborts(lambda: call(tally, "upgrade", tally), "must be code")
    act_as(user())
    assert_aborts(lambda: call(tally, "upgrade", V2), "only the owner")
    assert_aborts(lambda: call(tally, "freeze"), "only the owner")
    assert_aborts(lambda: call(tally, "init", V2))
    act_as(None)
    call(tally, "freeze")
    assert_aborts(lambda: call(tally, "upgrade", V2), "only the owner")
