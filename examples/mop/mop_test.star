load("object.star", "Object")
load("stack.star", "Stack")

def test_plain_and_reflective_calls_are_one_thing():
    stack = deploy(Object, {"push": Stack, "pop": Stack})
    call(stack, "push", "a")
    call(stack, "invoke", "push", ["b"])
    assert_eq(call(stack, "pop"), "b")
    assert_eq(call(stack, "slots"), {"push": 2, "pop": 1})

def test_lookup():
    sink = deploy(Object, {"push": Stack})
    assert_eq(call(sink, "lookup", "push"), Stack)
    assert_eq(call(sink, "lookup", "pop"), None)
    assert_aborts(lambda: call(sink, "pop"), "no method pop")

def test_the_owner_alone_borrows_a_method():
    sink, parent = deploy(Object, {"push": Stack}), deploy(Object, {"pop": Stack})
    call(sink, "push", "a")
    assert_eq(call(sink, "delegate_to", parent, "pop", []), "a")
    act_as(user())
    assert_aborts(lambda: call(sink, "delegate_to", parent, "pop", []), "only the owner")
