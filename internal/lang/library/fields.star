# The fields of self.
#
#   fields   (shape, slot, ..., others)
#   shape    a text: the names of the fields that have slots, each followed by a space
#   slot     the value of one of those, or OMITTED if it has not been set
#   others   a map from the text of any other name to its value
#
# Each kind of object has a shape, and its code finds a slot by its place (lower/field.go). State is
# reshaped when it passes between kinds, so to users fields go by name.

def fields():
    inline()
    in_object()
    return head(head(world()))

def set_fields(changed):
    inline()
    (_, heap), rest = world()
    set_world(((changed, heap), rest))

def in_slot(name, slot):
    inline()
    if is_a(slot, ABSENT):
        unset_field(name)
    return slot

def in_map(name, named):
    inline()
    entry = GET(name, named)
    if atom(entry):
        unset_field(name)
    return tail(entry)

def unset_field(name):
    die("self.", name, " has not been set: give it a value in init")

def by_name():
    """Returns a map of all the fields."""
    inline()
    return tail(fields()) if head(fields()) == "" else gather_rarely(fields())

def gather_rarely(shaped):
    rare()
    return gather(shaped)

def names_in(shape):
    """Returns a list of them, last first."""
    names, start = [], 0
    while start < SIZE(shape):
        end = FIND(start, " ", shape)
        names, start = (SLICE(start, end, shape), names), end + 1
    return names

def gather(shaped):
    shape, slots = shaped
    names = REVERSE(0, names_in(shape))
    named = SKIP(LENGTH(names), slots)
    for name in names:
        if not is_a(head(slots), ABSENT):
            named = PUT((name, head(slots)), named)
        slots = tail(slots)
    return named

def in_shape(shape, shaped):
    """Returns the same fields in another shape."""
    rare()
    named, slots = gather(shaped), []
    for name in REVERSE(0, names_in(shape)):
        entry = GET(name, named)
        named, slots = DELETE(name, named), (OMITTED if atom(entry) else tail(entry), slots)
    return (shape, REVERSE(named, slots))

def reshaped(state, table):
    """Returns a state in the shape of a kind."""
    shape = head(blank_of(table))
    if atom(state) or head(head(state)) == shape:
        return state
    return (in_shape(shape, head(state)), tail(state))

def both_reshaped(state, saved, table):
    changed = reshaped(state, table)
    return (changed, changed if state == saved else reshaped(saved, table))

# These work on fields of any shape: for a name that is computed, and in a constant's functions.

def get_field(name):
    return in_map(name, by_name())

def set_field(name, x):
    in_object()
    x = keep(x)
    shape, changed = head(fields()), ("", PUT((name, x), by_name()))
    set_fields(changed if shape == "" else in_shape(shape, changed))

def self_getattr(name, default = OMITTED):
    name = text_of(name, "getattr")
    if not is_a(default, ABSENT) and atom(GET(name, by_name())):
        return default
    return get_field(name)

def self_hasattr(name):
    return not atom(GET(text_of(name, "hasattr"), by_name()))

def self_setattr(name, x):
    set_field(text_of(name, "setattr"), x)
