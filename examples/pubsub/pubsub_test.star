load("topic.star", "MAX_SUBSCRIBERS", "Topic")

def subscribe(topic):
    subscriber = user()
    act_as(subscriber)
    mailbox = call(topic, "subscribe")
    act_as(None)
    return subscriber, mailbox

def test_subscribers_get_what_is_published_meanwhile():
    topic = deploy(Topic)
    alice, hers = subscribe(topic)
    call(topic, "publish", "one")
    bob, his = subscribe(topic)
    call(topic, "publish", "two")
    call(topic, "unsubscribe", alice)
    call(topic, "publish", "three")

    act_as(alice)
    assert_eq(call(hers, "read"), ["one", "two"])
    act_as(bob)
    assert_eq(call(his, "read"), ["two", "three"])
    assert_eq(call(his, "read", start = 1), ["three"])
    assert_eq(externals(), [("news", "one"), ("news", "two"), ("news", "three")])

def test_a_stranger_neither_forges_nor_reads():
    topic = deploy(Topic)
    alice, hers = subscribe(topic)
    act_as(user())
    assert_aborts(lambda: call(topic, "publish", "lies"), "only the publisher")
    assert_aborts(lambda: call(hers, "deliver", "lies"), "only the topic")
    assert_aborts(lambda: call(hers, "read"), "not your mailbox")
    assert_aborts(lambda: call(topic, "unsubscribe", alice), "only the subscriber")

def test_a_full_topic_still_delivers():
    topic = deploy(Topic)
    last, mailbox = [subscribe(topic) for _ in range(MAX_SUBSCRIBERS)][-1]
    assert_aborts(lambda: call(topic, "subscribe"), "full")
    call(topic, "publish", "one")
    act_as(last)
    assert_eq(call(mailbox, "read"), ["one"])
