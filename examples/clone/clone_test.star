load("counter.star", "Counter")

def test_clones_go_their_own_ways():
    original = deploy(Counter, 10)
    copy = call(original, "clone")
    assert_eq(call(copy, "add", 5), 15)
    assert_eq(call(original, "add"), 11)
    assert_eq(call(call(copy, "clone"), "add"), 16)
