# Aborting, and saying why.

# The value of an optional argument that was not given.
OMITTED = (ABSENT, 0)

TYPE_NAMES = ["int", "NoneType", "bool", "string", "tuple", "list", "dict", "code", "range", "function", "iterable"]

def die(*parts):
    inline()
    abort(JOIN(parts))

def abort(text):
    inline()
    send(VETO, (text, site()))
    stop()

def type_name(x):
    if is_a(x, INT):
        return "int"
    return head(SKIP(head(x), TYPE_NAMES))

def decimal(n):
    return numeral(n, 10)

def numeral(n, base):
    if atom(n):
        return DIGITS(base, n)
    return JOIN(["-", DIGITS(base, tail(n))])

def brief(x):
    """Names a value in a message. Unlike repr, it adds little to a program and cannot fail."""
    if is_a(x, INT):
        return decimal(x)
    if is_a(x, STRING):
        return JOIN(['"', tail(x), '"'])
    return JOIN(["of type ", type_name(x)])

def want(x, tag, what):
    """Aborts unless x has the tag."""
    inline()
    if not is_a(x, tag):
        wrong_type(what, tag, x)

def wrong_type(what, tag, x):
    die(what, ": got ", type_name(x), ", want ", head(SKIP(tag, TYPE_NAMES)))

def text_of(x, what):
    inline()
    want(x, STRING, what)
    return tail(x)

def small_int(x, what):
    """Checks an index or a count, which Starlark limits to 32 bits."""
    want(x, INT, what)
    if x < -2147483648 or x > 2147483647:
        die(what, ": ", decimal(x), " is out of range")
    return x

def unassigned(name):
    die("local variable ", name, " is used before it is assigned")

def no_such_method(x, name):
    die(type_name(x), " has no method ", name)

def deeper(depth):
    if depth == MAX_DEPTH:
        die("a value contains itself, or is nested more than ", decimal(MAX_DEPTH), " deep")
    return depth + 1

def builtin_fail(reason = (STRING, ""), *more, sep = (STRING, " ")):
    inline()
    want(sep, STRING, "fail: sep")
    if atom(more):
        abort(text_for(reason))
    abort(joined(tail(sep), texts_for((reason, more))))

def texts_for(values):
    return [text_for(x) for x in values]

def builtin_require(condition, reason = (STRING, "requirement not met")):
    inline()
    if not truth(condition):
        abort(text_for(reason))
