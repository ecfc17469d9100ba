# Equality and order.

def equal(x, y):
    inline()
    if known(y, INT, NONE, BOOL, STRING, CODE) or is_a(x, INT, NONE, BOOL, STRING, CODE):
        return x == y
    return same_parts(x, y)

def same_parts(x, y):
    rare()
    return same(x, y, 0)

def unequal(x, y):
    inline()
    return not equal(x, y)

def same(x, y, depth):
    # Each value of these types has one spelling.
    if is_a(x, INT, NONE, BOOL, STRING, CODE):
        return x == y
    if is_a(y, INT) or head(x) != head(y):
        return False
    if is_a(x, FUNCTION, ELEMS):
        die("values of type ", type_name(x), " cannot be compared")
    n = length(x)
    if n != length(y):
        return False
    if is_a(x, RANGE):
        return n == 0 or element(x, 0) == element(y, 0) and element(x, n - 1) == element(y, n - 1)
    if is_a(x, DICT):
        for key, part in items_in(contents(x)):
            other = lookup(contents(y), key)
            if atom(other) or not same(part, value_in(other), deeper(depth)):
                return False
        return True
    return atom(head(first_difference(elements(x), elements(y), depth)))

def first_difference(xs, ys, depth):
    """Returns what is left of two lists after the elements on which they agree."""
    while not atom(xs) and not atom(ys) and same(head(xs), head(ys), deeper(depth)):
        xs, ys = tail(xs), tail(ys)
    return (xs, ys)

def position(x, parts):
    """Returns the index of the first element that equals x, or None."""
    i = 0
    for part in parts:
        if equal(x, part):
            return i
        i += 1
    return None

def before(op, x, y, swapped):
    """Tells whether x < y. The operator and the order of its operands in the source are for errors."""
    inline()
    if known(x, INT) or known(y, INT):
        want_ints(op, y if swapped else x, x if swapped else y)
        return x < y
    if is_a(x, INT) and is_a(y, INT):
        return x < y
    return others_precede(x, y)

def others_precede(x, y):
    rare()
    return precedes(x, y, 0)

def less(x, y):
    inline()
    return before("<", x, y, False)

def greater(x, y):
    inline()
    return before(">", y, x, True)

def at_most(x, y):
    inline()
    return not before("<=", y, x, True)

def at_least(x, y):
    inline()
    return not before(">=", x, y, False)

def precedes(x, y, depth):
    if is_a(x, INT):
        if is_a(y, INT):
            return x < y
    elif is_a(x, BOOL, STRING, TUPLE, LIST) and not is_a(y, INT) and head(x) == head(y):
        if is_a(x, BOOL):
            return typed(y, BOOL) and not x
        if is_a(x, STRING):
            return text_precedes(tail(x), tail(y))
        xs, ys = first_difference(elements(x), elements(y), depth)
        return not atom(ys) and (atom(xs) or precedes(head(xs), head(ys), deeper(depth)))
    die("cannot put ", type_name(x), " and ", type_name(y), " in order")

def text_precedes(a, b):
    """Texts of one size are in the order of their atoms."""
    size = least(SIZE(a), SIZE(b))
    start_a, start_b = SLICE(0, size, a), SLICE(0, size, b)
    return SIZE(a) < SIZE(b) if start_a == start_b else start_a < start_b

def least(a, b):
    inline()
    return a if a < b else b

def most(a, b):
    inline()
    return b if a < b else a

def sort_rarely(pairs, backwards):
    rare()
    return sort(pairs, LENGTH(pairs), backwards)

def sort(pairs, count, backwards):
    """Sorts the first count of a list of (key, value), keeping equal keys in order."""
    if count < 2:
        return [] if count == 0 else [head(pairs)]
    half = count >> 1
    left, right = sort(pairs, half, backwards), sort(SKIP(half, pairs), count - half, backwards)
    merged = []
    while not atom(left) and not atom(right):
        a, b = head(head(left)), head(head(right))
        if precedes(a, b, 0) if backwards else precedes(b, a, 0):
            merged, right = (head(right), merged), tail(right)
        else:
            merged, left = (head(left), merged), tail(left)
    return REVERSE(right if atom(left) else left, merged)

def keyed(iterable, key):
    """Returns a list of (key(x), x) for the elements of an iterable."""
    inline()
    return own_keys(elements(iterable)) if is_a(key, ABSENT) else computed_keys(iterable, key)

def own_keys(parts):
    return [(x, x) for x in parts]

def computed_keys(iterable, key):
    want(key, FUNCTION, "key")
    lock(iterable)
    pairs = [(invoke(key, [x], []), x) for x in elements(iterable)]
    unlock()
    return pairs

def builtin_sorted(iterable, key = OMITTED, reverse = False):
    inline()
    keywords()
    want(reverse, BOOL, "sorted: reverse")
    return sorted_list(keyed(iterable, key), reverse)

def sorted_list(pairs, backwards):
    if not all_keys_are_ints(pairs):
        pairs = sort_rarely(pairs, backwards)
    elif backwards:
        pairs = REVERSE(0, SORT(REVERSE(0, pairs)))
    else:
        pairs = SORT(pairs)
    return new_list([x for _, x in pairs])

def all_keys_are_ints(pairs):
    for key, _ in pairs:
        if not is_a(key, INT):
            return False
    return True

def extreme(pairs, greatest):
    if atom(pairs):
        die("max" if greatest else "min", " of an empty sequence")
    best = head(pairs)
    for pair in tail(pairs):
        low, high = (head(best), head(pair)) if greatest else (head(pair), head(best))
        if less(low, high):
            best = pair
    return tail(best)

def builtin_min(first, *more, key = OMITTED):
    inline()
    return extreme(keyed(first if atom(more) else (TUPLE, first, more), key), False)

def builtin_max(first, *more, key = OMITTED):
    inline()
    return extreme(keyed(first if atom(more) else (TUPLE, first, more), key), True)
