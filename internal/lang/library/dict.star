# Dicts. The contents are (count, turns, entries, order):
#
#   entries  a map from a key to (its turn, its value)
#   order    a map from a turn to its key, which keeps the order of insertion
#   turns    the turn of the next new key
#
# Changing a value touches only entries. A key is its own spelling, since it cannot hold a reference.

EMPTY_DICT = (0, 0, 0, 0)

def new_dict(inside):
    inline()
    return (DICT, allocate(inside))

def is_hashable(x):
    if not is_a(x, TUPLE):
        if is_a(x, FUNCTION):
            die("a function cannot be a key: use its name")
        return is_a(x, INT, NONE, BOOL, STRING)
    for part in tail(x):
        if not is_hashable(part):
            return False
    return True

def is_hashable_rarely(x):
    rare()
    return is_hashable(x)

def hashable(key):
    inline()
    if not is_a(key, INT, NONE, BOOL, STRING):
        if not is_hashable_rarely(key):
            unhashable(key)
    return key

def unhashable(key):
    die("unhashable key of type ", type_name(key), ": a key is None, a bool, an int, a string or a tuple of those")

def missing_key(key):
    die("key ", brief(key), " is not in the dict")

def lookup(inside, key):
    """Returns the entry of a key, or 0."""
    inline()
    _, _, entries, _ = inside
    return GET(key, entries)

def value_in(entry):
    inline()
    return tail(tail(entry))

def has_key(d, key):
    if not is_a(key, INT, NONE, BOOL, STRING) and not is_hashable_rarely(key):
        return False
    return not atom(lookup(contents(d), key))

def keys_in(inside):
    inline()
    _, _, _, order = inside
    return VALUES(order)

def items_in(inside):
    """Returns a list of (key, value)."""
    return [(key, value_in(lookup(inside, key))) for key in keys_in(inside)]

def with_item(inside, key, x):
    count, turns, entries, order = inside
    old = GET(hashable(key), entries)
    if atom(old):
        return (count + 1, turns + 1, PUT((key, turns, x), entries), PUT((turns, key), order))
    return (count, turns, PUT((head(old), head(tail(old)), x), entries), order)

def with_items(inside, items):
    for key, x in items:
        inside = with_item(inside, key, x)
    return inside

def without(inside, entry):
    count, turns, entries, order = inside
    key, turn, _ = entry

    # Giving back the last turn makes adding a key and removing it again no change at all.
    return (count - 1, turn if turn + 1 == turns else turns, DELETE(key, entries), DELETE(turn, order))

def dict_of(items):
    inline()
    return with_items(EMPTY_DICT, items)

def dict_display(items):
    """Does the work of dict_of for {k: v, ...}, where no key may occur twice."""
    inline()
    return EMPTY_DICT if atom(items) else distinct_items(items)

def distinct_items(items):
    inside = EMPTY_DICT
    for key, x in items:
        count = head(inside)
        inside = with_item(inside, key, x)
        if head(inside) == count:
            die("duplicate key ", brief(key))
    return inside

def items_from(source, keywords):
    """Returns the items that dict(source, **keywords) is given."""
    if is_a(source, DICT):
        items = items_in(contents(source))
    else:
        items = [(head(pair), head(tail(pair))) for pair in [unpack(x, 2) for x in elements(source)]]
    return REVERSE(keyword_items(keywords), REVERSE(0, items))

def builtin_dict(source = (TUPLE, []), **keywords):
    return new_dict(dict_of(items_from(source, keywords)))

def dict__update(d, source = (TUPLE, []), **keywords):
    for key, x in items_from(source, keywords):
        set_item(d, key, x)

def dict__get(d, key, default = None):
    entry = lookup(contents(d), hashable(key))
    return default if atom(entry) else value_in(entry)

def dict__setdefault(d, key, default = None):
    entry = lookup(contents(d), hashable(key))
    if not atom(entry):
        return value_in(entry)
    set_item(d, key, default)
    return default

def dict__pop(d, key, default = OMITTED):
    place = writable(d)
    entry = lookup(read(place), hashable(key))
    if not atom(entry):
        write(place, without(read(place), entry))
        return value_in(entry)
    if is_a(default, ABSENT):
        missing_key(key)
    return default

def dict__popitem(d):
    _, _, _, order = contents(d)
    if atom(order):
        die("popitem of an empty dict")

    # A map's first entry is its leftmost leaf.
    while head(order) != 0:
        order = head(tail(order))
    key = tail(tail(order))
    return (TUPLE, [key, dict__pop(d, key)])

def dict__clear(d):
    write(writable(d), EMPTY_DICT)

def dict__keys(d):
    inline()
    return new_list(keys_in(contents(d)))

def dict__values(d):
    return new_list([x for _, x in items_in(contents(d))])

def dict__items(d):
    return new_list([(TUPLE, [key, x]) for key, x in items_in(contents(d))])
