load("class.star", "Class")
load("zoo.star", "Zoo")

def classes():
    return call(deploy(Zoo), "build")

def test_super():
    rex = call(classes()["Dog"], "make", name = "Rex")
    assert_eq(call(rex, "speak"), "I am Rex, woof")

def test_super_starts_above_the_defining_class_not_the_receivers():
    puppy = deploy(Class, superclass = classes()["Dog"])
    assert_eq(call(call(puppy, "make", name = "Bit"), "speak"), "I am Bit, woof")

def test_a_metaclass_gives_a_class_its_methods():
    zoo = classes()
    assert_eq(call(call(zoo["Parrot"], "named", "Polly"), "speak"), "I am Polly")
    assert_aborts(lambda: call(zoo["Animal"], "named", "Al"), "does not understand named")

def test_does_not_understand():
    zoo = classes()
    assert_eq(call(call(zoo["Parrot"], "named", "Polly"), "cracker", 1), "cracker!")
    assert_aborts(lambda: call(call(zoo["Dog"], "named", "Rex"), "fly"), "does not understand fly")

def test_a_stranger_defines_nothing():
    assert_aborts(lambda: call(classes()["Dog"], "define", "build", Zoo), "only the owner")
