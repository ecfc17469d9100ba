load("object.star", "Object")
load("rectangle.star", "Rectangle")

def prototype():
    return deploy(Object, area = Rectangle, widen = Rectangle, width = 1, height = 1)

def test_inherited_code_sees_the_childs_slots():
    unit = prototype()
    door = deploy(Object, [unit], height = 3)
    assert_eq([call(unit, "area"), call(door, "area")], [1, 3])
    assert_aborts(lambda: call(door, "volume"), "no slot named volume")

def test_assignment_changes_the_child_alone():
    unit = prototype()
    door = deploy(Object, [unit], height = 3)
    call(door, "widen", 1)
    assert_eq([call(unit, "area"), call(door, "area")], [1, 6])
    assert_eq(call(door, "mirror"), ["height", "width"])

def test_parents_are_tried_in_order_and_stay_live():
    red, unit = deploy(Object, colour = "red", width = 5), prototype()
    flag = deploy(Object, [red, unit])
    assert_eq([call(flag, "colour"), call(flag, "area")], ["red", 5])
    call(unit, "assign", "height", 2)
    assert_eq(call(flag, "area"), 10)

def test_a_stranger_plants_no_code():
    unit = prototype()
    act_as(user())
    assert_aborts(lambda: call(unit, "assign", "area", Object), "only the owner")
