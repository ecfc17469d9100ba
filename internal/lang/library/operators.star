# Operators. Each is a short inline function that settles the case of integers, so that the tests
# vanish where the compiler knows the types, and leaves the rest to a function of its own.

def unsupported(op, x, y):
    die("unsupported operation: ", type_name(x), " ", op, " ", type_name(y))

def want_ints(op, x, y):
    inline()

    # The message needs only types. Naming 0 for an int spares each check from packing both operands.
    if not is_a(x, INT):
        unsupported(op, x, 0 if known(y, INT) else y)
    if not is_a(y, INT):
        unsupported(op, 0, y)

def either_is_int(x, y):
    """Tells, for an operator whose operands must be alike, whether it is about integers."""
    inline()
    return True if known(y, INT) else is_a(x, INT)

def add(x, y):
    inline()
    if either_is_int(x, y):
        want_ints("+", x, y)
        return x + y
    if known(x, STRING) or known(y, STRING):
        return add_strings(x, y)
    return concatenate(x, y)

def add_strings(x, y):
    if not is_a(x, STRING) or not is_a(y, STRING):
        unsupported("+", x, y)
    return (STRING, JOIN([tail(x), tail(y)]))

def concatenate(x, y):
    rare()
    if not is_a(x, LIST, TUPLE):
        return add_strings(x, y)
    if is_a(y, INT) or head(x) != head(y):
        unsupported("+", x, y)
    return like(x, REVERSE(elements(y), REVERSE(0, elements(x))))

def add_to(x, y):
    inline()
    if known(y, INT, STRING) or not is_a(x, LIST):
        return add(x, y)
    extend_in_place(x, y)
    return x

def extend_in_place(x, y):
    rare()
    list__extend(x, y)

def subtract(x, y):
    inline()
    want_ints("-", x, y)
    return x - y

def multiply(x, y):
    inline()
    if is_a(x, INT):
        if is_a(y, INT):
            return x * y
        return repeat(y, x)
    return repeat(x, y)

def repeat(x, times):
    rare()
    if not is_a(x, STRING, LIST, TUPLE) or not is_a(times, INT):
        unsupported("*", x, times)
    times = small_int(times, "repeat count")
    if is_a(x, STRING):
        return (STRING, repeat_text(tail(x), times))
    backwards, parts = REVERSE(0, elements(x)), []
    while times > 0 and not atom(backwards):
        parts, times = REVERSE(parts, backwards), times - 1
    return like(x, parts)

def repeat_text(text, times):
    if times < 1:
        return ""
    half = repeat_text(text, times >> 1)
    return JOIN([half, half, text if times & 1 == 1 else ""])

def want_divisor(op, x, y):
    inline()
    want_ints(op, x, y)
    if y == 0:
        die("division by zero")

def divide(x, y):
    inline()
    want_divisor("//", x, y)
    return x // y

def modulo(x, y):
    inline()
    if is_a(x, STRING):
        return (STRING, interpolate(tail(x), y))
    want_divisor("%", x, y)
    return x % y

def bit_and(x, y):
    inline()
    want_ints("&", x, y)
    return x & y

def bit_xor(x, y):
    inline()
    want_ints("^", x, y)
    return x ^ y

def bit_or(x, y):
    inline()
    if either_is_int(x, y):
        want_ints("|", x, y)
        return x | y
    want_dicts(x, y)
    return new_dict(with_items(contents(x), items_in(contents(y))))

def bit_or_to(x, y):
    inline()
    if either_is_int(x, y):
        return bit_or(x, y)
    want_dicts(x, y)
    writable(x)
    dict__update(x, y)
    return x

def want_dicts(x, y):
    if not is_a(x, DICT) or not is_a(y, DICT):
        unsupported("|", x, y)

def want_shift(op, x, y, limit):
    inline()
    want_ints(op, x, y)
    if y < 0 or y >= limit:
        die("shift count out of range: ", decimal(y))

def shift_left(x, y):
    inline()
    want_shift("<<", x, y, 512)
    return x << y

def shift_right(x, y):
    inline()
    want_shift(">>", x, y, 2147483648)
    return x >> y

def negate(x):
    inline()
    want(x, INT, "unary -")
    return -x

def affirm(x):
    inline()
    want(x, INT, "unary +")
    return x

def invert(x):
    inline()
    want(x, INT, "unary ~")
    return -1 - x

def truth(x):
    inline()
    if known(x, BOOL):
        return x
    if known(x, INT):
        return x != 0
    if known(x, NONE, STRING, TUPLE):
        return x != None and x != (STRING, "") and x != (TUPLE, [])
    return is_true(x)

def is_true(x):
    if is_a(x, BOOL):
        return x
    if is_a(x, INT):
        return x != 0
    if is_a(x, STRING, TUPLE):
        return tail(x) != ("" if is_a(x, STRING) else [])
    if is_a(x, LIST, DICT, RANGE):
        return length(x) != 0
    return not is_a(x, NONE)

def member(x, within):
    inline()
    if known(within, DICT):
        return has_key(within, x)
    if known(within, LIST, TUPLE):
        return atom(position(x, elements(within)))
    return is_member(x, within)

def not_member(x, within):
    inline()
    return not member(x, within)

def is_member(x, within):
    return has_key(within, x) if is_a(within, DICT) else is_element(x, within)

def is_element(x, within):
    rare()
    if is_a(within, LIST, TUPLE):
        return atom(position(x, elements(within)))
    if is_a(within, STRING) and is_a(x, STRING):
        return atom(FIND(0, tail(x), tail(within)))
    if not is_a(within, RANGE) or not is_a(x, INT):
        unsupported("in", x, within)
    _, start, _, step = within
    offset = small_int(x, "in range") - start
    return offset % step == 0 and 0 <= offset // step and offset // step < length(within)
