# Lists. The contents are (start, end, map), where the map's keys are the numbers from start up to
# end. So indexing, and adding or removing at either end, take time by the logarithm of the length.

def list_of(parts):
    inline()
    return (0, LENGTH(parts), INDEX(parts))

def new_list(parts):
    inline()
    return (LIST, allocate(list_of(parts)))

def values_in(inside):
    inline()
    return VALUES(tail(tail(inside)))

def list__append(l, x):
    place = writable(l)
    x = admit(place, x)
    start, end, slots = read(place)
    write(place, (start, end + 1, PUT((end, x), slots)))

def list__extend(l, iterable):
    place = writable(l)
    start, end, slots = read(place)
    for x in elements(iterable):
        end, slots = end + 1, PUT((end, admit(place, x)), slots)
    write(place, (start, end, slots))

def list__clear(l):
    write(writable(l), list_of([]))

def list__insert(l, index, x):
    want(index, INT, "insert")
    place = writable(l)
    x = admit(place, x)
    start, end, slots = read(place)
    at = most(start, least(index + (start if atom(index) else end), end))
    if at == start and start > 0:
        write(place, (start - 1, end, PUT((start - 1, x), slots)))
    else:
        write(place, (start, end + 1, PUT((at, x), shifted(slots, end, at, -1))))

def shifted(slots, hole, to, step):
    """Moves a hole in a list, by moving each element on its way into it."""
    while hole != to:
        slots = PUT((hole, tail(GET(hole + step, slots))), slots)
        hole += step
    return slots

def list__pop(l, index = -1):
    place = writable(l)
    start, end, slots = read(place)
    at = start + index_in(l, index, end - start)
    if at - start < end - 1 - at:
        write(place, (start + 1, end, DELETE(start, shifted(slots, at, start, -1))))
    else:
        write(place, (start, end - 1, DELETE(end - 1, shifted(slots, at, end - 1, 1))))
    return tail(GET(at, slots))

def list__remove(l, x):
    list__pop(l, list__index(l, x))

def list__index(l, x, start = None, end = None):
    start, end = span(start, end, length(l))
    found = position(x, SKIP(start, elements(l)))
    if not atom(found) or start + found >= end:
        die("the value ", brief(x), " is not in the list")
    return start + found
