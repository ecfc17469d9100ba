load("../delegation/server.star", "Server")
load("party.star", "Party")

def test_a_party_speaks_for_its_owner_alone():
    server, party = deploy(Server), deploy(Party)
    assert_eq(call(party, "send", server, "echo", message = "hi"), (party, "hi"))
    act_as(user())
    assert_aborts(lambda: call(party, "send", server, "echo", "hi"), "only the owner")
