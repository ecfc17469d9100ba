"""Builds three classes and a metaclass."""

load("class.star", "Class")
load("dispatch.star", "send")

def build():
    animal = _class(None, None, code(speak = _animal_speak), "speak")
    factory = _class(None, None, code(named = _named), "named")
    dog = _class(animal, factory, code(speak = _dog_speak), "speak")
    parrot = _class(animal, factory, code(does_not_understand = _repeat), "does_not_understand")
    return {"Animal": animal, "Dog": dog, "Parrot": parrot}

def _class(superclass, metaclass, method, selector):
    cls = new(Class, superclass, metaclass)
    call(cls, "define", selector, method)
    return cls

def _animal_speak(super):
    return "I am " + self.name  # self is the instance

def _dog_speak(super):
    return send(super, "speak") + ", woof"

def _repeat(super, selector, args):
    return selector + "!"

def _named(super, name):
    return call(this, "make", name = name)  # this is the class
