# The world: everything that a method can change.
#
#   world    (state, temps, locks, saved, table)
#   state    (fields, stored): what a checkpoint holds. It is 0 while a constant is computed, and
#            once a method has let go of it
#   fields   the values of self.name (fields.star)
#   stored   the heap of the lists and dicts that self has reached, or 0 if it has reached none
#   temps    the heap of all others, which ends with the call
#   locks    a list of what is being iterated over
#   saved    the state of the latest checkpoint
#   table    that of the running code (table.star)
#
# A heap is (count, map from a number to contents). A list or a dict is (tag, place):
#
#   n        number n of stored
#   (n, 0)   number n of temps
#   contents it is a constant, and so frozen; the tail of any contents is a pair
#
# Storing a temporary in self, or in something stored, moves it to stored with all that it refers to,
# and leaves its new number behind, so that every older name still finds it. Stored things therefore
# never refer to temporaries, and a checkpoint needs no search. Nothing is ever freed, as K is not.

EMPTY_HEAP = (0, 0)

def start_constant():
    inline()
    set_world((0, EMPTY_HEAP, 0, 0, 0))

def require_object():
    if atom(head(world())):
        die("only a method can use self, this, caller, the time or other objects")

def allocate(contents):
    state, (count, slots), rest = world()
    set_world((state, (count + 1, PUT((count, contents), slots)), rest))
    return (count, 0)

def temp(n):
    inline()
    _, (_, slots), _ = world()
    return tail(GET(n, slots))

def stored(n):
    inline()
    (_, _, slots), _ = world()
    return tail(GET(n, slots))

def is_frozen(place):
    inline()
    return not atom(place) and not atom(tail(place))

def read(place):
    """Returns the contents of a list, a dict or a cell."""
    if not atom(place):
        if not atom(tail(place)):
            return place
        place = temp(head(place))
        if not atom(place):
            return place
    return stored(place)

def contents(x):
    inline()
    return read(tail(x))

def locate(x):
    """Returns the place where a list or a dict is now."""
    place = tail(x)
    if atom(place) or is_frozen(place):
        return place
    moved = temp(head(place))
    return moved if atom(moved) else place

def writable(x):
    """Returns the place of a list or a dict that is about to change."""
    place = locate(x)
    if is_frozen(place):
        changed_frozen(x)
    _, _, locks, _ = world()
    for locked in locks:
        if is_a(locked, LIST, DICT) and locate(locked) == place:
            changed_in_loop(x)
    return place

def changed_frozen(x):
    die("cannot change a frozen ", type_name(x), ": constants and defaults never change, so copy it first")

def changed_in_loop(x):
    die("cannot change a ", type_name(x), " during iteration over it: iterate over list(x) instead")

def write(place, contents):
    state, temps, rest = world()
    if atom(place):
        fields, count, slots = state
        set_world(((fields, count, PUT((place, contents), slots)), temps, rest))
    else:
        count, slots = temps
        set_world((state, (count, PUT((head(place), contents), slots)), rest))

def lock(x):
    inline()
    state, temps, locks, rest = world()
    set_world((state, temps, (x, locks), rest))

def unlock():
    inline()
    state, temps, locks, rest = world()
    set_world((state, temps, tail(locks), rest))

def is_flat(x):
    """Tells whether x has no parts that live in the heap."""
    inline()
    return is_a(x, INT, NONE, BOOL, STRING, CODE, RANGE, ELEMS, ABSENT)

def admit(place, x):
    """Returns x in the form to put in the list or dict at a place."""
    inline()
    if not is_flat(x):
        if atom(place):
            return keep_rarely(x)
    return x

def keep(x):
    """Returns x in the form to store."""
    inline()
    return x if is_flat(x) else keep_rarely(x)

def keep_rarely(x):
    rare()
    return keep_parts(x)

def keep_parts(x):
    if is_a(x, TUPLE):
        return (TUPLE, [part if is_flat(part) else keep_parts(part) for part in tail(x)])
    if is_a(x, FUNCTION):
        die("a function cannot be kept in self: keep its name, or code(name=function)")
    place = locate(x)
    if atom(place) or is_frozen(place):
        return (head(x), place)

    # It gets its number first, in case it contains itself.
    inside = read(place)
    (fields, heap), rest = world()
    number, slots = EMPTY_HEAP if atom(heap) else heap
    set_world(((fields, number + 1, slots), rest))
    write(place, number)
    write(number, keep_in_list(inside) if is_a(x, LIST) else keep_in_dict(inside))
    return (head(x), number)

def keep_in_list(inside):
    start, end, slots = inside
    at = start
    for x in VALUES(slots):
        if not is_flat(x):
            slots = PUT((at, keep_parts(x)), slots)
        at += 1
    return (start, end, slots)

def keep_in_dict(inside):
    count, turns, entries, order = inside
    for key in VALUES(order):
        _, turn, x = GET(key, entries)
        if not is_flat(x):
            entries = PUT((key, turn, keep_parts(x)), entries)
    return (count, turns, entries, order)

def freeze(x):
    """Returns x as a constant, which refers to no heap."""
    inline()
    return x if is_flat(x) else freeze_parts(x, 0)

def freeze_parts(x, depth):
    if is_flat(x):
        return x
    if is_a(x, CELL):
        die("a constant cannot hold a function that shares a changing variable: make the function in a method")
    depth = deeper(depth)
    if is_a(x, DICT):
        return (DICT, dict_of([(key, freeze_parts(part, depth)) for key, part in items_in(contents(x))]))
    if is_a(x, FUNCTION):
        _, program, captured = x
        return (FUNCTION, program, [freeze_parts(part, depth) for part in captured])
    parts = [freeze_parts(part, depth) for part in elements(x)]
    return (TUPLE, parts) if is_a(x, TUPLE) else (LIST, list_of(parts))

# A cell holds a variable that a nested function shares.

def new_cell(x):
    return (CELL, allocate((x, 0)))

def get_cell(cell):
    inline()
    return head(contents(cell))

def set_cell(cell, x):
    write(tail(cell), (x, 0))
