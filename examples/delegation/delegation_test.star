load("client.star", "Client")
load("courier.star", "Courier")
load("server.star", "Server")
load("wrapper.star", "Wrapper")

def test_code_acts_as_the_client():
    a = deploy(Client, deploy(Server), Courier)
    assert_eq(call(a, "send", 100), (a, 100))

def test_other_code_acts_as_the_client_too():
    a = deploy(Client, deploy(Server), Wrapper)
    assert_eq(call(a, "send", 200), (a, (42, 200)))

def test_an_object_acts_as_itself():
    b, c = deploy(Server), deploy(Courier)
    a = deploy(Client, b, c)
    assert_eq(call(a, "send", 300), (c, 300))
    assert_eq(history(b)[-1], (c, "echo", (300,), {}))
