# What strings, tuples, lists and ranges have in common, and the functions over them.

def length(x):
    if is_a(x, LIST):
        start, end, _ = contents(x)
        return end - start
    if is_a(x, DICT):
        return typed(head(contents(x)), INT)
    if is_a(x, STRING):
        return typed(SIZE(tail(x)), INT)
    if is_a(x, TUPLE):
        return typed(LENGTH(tail(x)), INT)
    if not is_a(x, RANGE):
        die("a value of type ", type_name(x), " has no len")
    _, start, stop, step = x
    return most(0, -((start - stop) // step))

def builtin_len(x):
    inline()
    return length(x)

def elements(x):
    """Returns a list of what iterating over x yields."""
    inline()
    return tail(x) if known(x, TUPLE) else elements_of(x)

def elements_of(x):
    if is_a(x, TUPLE, ELEMS):
        return tail(x)
    if is_a(x, LIST):
        return values_in(contents(x))
    if is_a(x, DICT):
        return keys_in(contents(x))
    if not is_a(x, RANGE):
        die("a value of type ", type_name(x), " is not iterable", ": use s.elems()" if is_a(x, STRING) else "")
    _, start, _, step = x
    return progression(start, length(x), step)

def progression(start, count, step):
    numbers = []
    while count > 0:
        count -= 1
        numbers = (start + count * step, numbers)
    return numbers

def like(x, parts):
    """Returns a tuple of the parts if x is a tuple, and otherwise a list."""
    inline()
    return (TUPLE, parts) if is_a(x, TUPLE) else new_list(parts)

def unpack(x, count):
    parts = elements(x)
    if LENGTH(parts) != count:
        die("cannot unpack ", decimal(LENGTH(parts)), " values into ", decimal(count))
    return parts

def element(x, i):
    """Returns x[i], for an i that is in range."""
    if is_a(x, LIST):
        start, _, slots = contents(x)
        return tail(GET(start + i, slots))
    if is_a(x, TUPLE):
        return head(SKIP(i, tail(x)))
    if is_a(x, STRING):
        return (STRING, SLICE(i, i + 1, tail(x)))
    _, start, _, step = x
    return start + i * step

def index_in(x, i, count):
    """Returns an index counted from the start, having checked it."""
    want(i, INT, "index")
    from_start = i if atom(i) else i + count
    if not atom(from_start) or from_start >= count:
        die("index ", decimal(i), " is out of range for a ", type_name(x), " of length ", decimal(count))
    return from_start

def get_item(x, key):
    if is_a(x, DICT):
        entry = lookup(contents(x), hashable(key))
        if atom(entry):
            missing_key(key)
        return value_in(entry)
    if is_a(x, LIST):
        start, end, slots = contents(x)
        return tail(GET(start + index_in(x, key, end - start), slots))
    if not is_a(x, TUPLE, STRING, RANGE):
        die("a value of type ", type_name(x), " cannot be indexed")
    return element(x, index_in(x, key, length(x)))

def set_item(x, key, part):
    if not is_a(x, LIST, DICT):
        die("a value of type ", type_name(x), " cannot have its elements assigned")
    place = writable(x)
    part = admit(place, part)
    if is_a(x, DICT):
        write(place, with_item(read(place), key, part))
    else:
        start, end, slots = read(place)
        write(place, (start, end, PUT((start + index_in(x, key, end - start), part), slots)))

def bound(i, count, default):
    """Returns one end of a slice, counted from the start."""
    if is_a(i, NONE):
        return default
    return i if atom(small_int(i, "slice index")) else i + count

def span(low, high, count):
    """Returns the offsets at which x[low:high] starts and ends."""
    start = most(0, least(bound(low, count, 0), count))
    return (start, most(start, least(bound(high, count, count), count)))

def slice(x, low, high, step):
    if not is_a(x, STRING, TUPLE, LIST, RANGE):
        die("a value of type ", type_name(x), " cannot be sliced")
    count = length(x)
    step = 1 if is_a(step, NONE) else small_int(step, "slice step")
    if step == 0:
        die("the step of a slice cannot be 0")
    if step > 0:
        start, end = span(low, high, count)
    else:
        end = most(bound(high, count, -1), -1)
        start = most(least(bound(low, count, count - 1), count - 1), end)

    if is_a(x, RANGE):
        _, first, _, stride = x
        return (RANGE, first + stride * start, first + stride * end, stride * step)
    if is_a(x, STRING) and step == 1:
        return (STRING, SLICE(start, end, tail(x)))
    parts = [element(x, i) for i in elements((RANGE, start, end, step))]
    if is_a(x, STRING):
        return (STRING, JOIN([tail(part) for part in parts]))
    return like(x, parts)

def builtin_range(first, stop = OMITTED, step = 1):
    inline()
    want(first, INT, "range")
    if is_a(stop, ABSENT):
        return (RANGE, 0, first, 1)
    want(stop, INT, "range")
    want(step, INT, "range")
    if step == 0:
        die("the step of a range cannot be 0")
    return (RANGE, first, stop, step)

def range_start(r):
    inline()
    return typed(head(tail(r)), INT)

def range_has_more(r, i):
    inline()
    _, _, stop, step = r
    return i < stop if atom(step) else stop < i

def range_next(r, i):
    inline()
    _, _, _, step = r
    return i + step

def builtin_list(iterable = (TUPLE, [])):
    return new_list(elements(iterable))

def builtin_tuple(iterable = (TUPLE, [])):
    return (TUPLE, elements(iterable))

def builtin_reversed(iterable):
    return new_list(REVERSE(0, elements(iterable)))

def builtin_enumerate(iterable, start = 0):
    want(start, INT, "enumerate")
    pairs = []
    for x in elements(iterable):
        pairs, start = ((TUPLE, [start, x]), pairs), start + 1
    return new_list(REVERSE(0, pairs))

def builtin_zip(*iterables):
    columns, rows = [elements(x) for x in iterables], []
    while not atom(columns) and atom([column for column in columns if atom(column)]):
        rows = ((TUPLE, [head(column) for column in columns]), rows)
        columns = [tail(column) for column in columns]
    return new_list(REVERSE(0, rows))

def builtin_any(iterable):
    for x in elements(iterable):
        if truth(x):
            return True
    return False

def builtin_all(iterable):
    for x in elements(iterable):
        if not truth(x):
            return False
    return True

def builtin_sum(iterable, start = 0):
    want(start, INT, "sum")
    for x in elements(iterable):
        want(x, INT, "sum")
        start += x
    return start
