"""Sends what it is told to, and remembers what routes tell it."""

def init():
    self.received = []
    self.refused = []
    self.rounds = 0

def send(route, *values):
    for value in values:
        emit(route, value)

def send_and_fail(route, value):
    emit(route, value)
    fail("changed my mind")

def send_padded(route, size):
    emit(route, {"to": this, "padding": "x" * size})

def receive(value, origin):
    do = value.get("do")
    require(do != "veto", "not wanted")
    if do == "spin":
        for _ in range(1 << 60):
            pass
    if do == "echo":
        self.rounds += 1
        emit(origin["route"], value)
    else:
        self.received.append({"caller": caller, "n": value.get("n"), "origin": origin})

def refused(value, outcome):
    do = value.get("do") if value else None
    require(do != "veto" or not value.get("deaf"), "not listening")
    if do == "echo":
        emit(outcome["route"], value)
    self.refused.append({"caller": caller, "n": value.get("n") if value else -1, "outcome": outcome})

def heard():
    return {"received": self.received, "refused": self.refused, "rounds": self.rounds}
