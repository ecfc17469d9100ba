"""An instance: variables, and a class that has all the behaviour."""

load("dispatch.star", "send")

def init(variables):
    for name, value in variables.items():
        setattr(self, name, value)
    self.cls = caller  # last, so that no variable can replace it

def __fallback__(selector, *args):
    return send(self.cls, selector, *args)
