# Values as text, and text as values.

# The characters that repr shows as they are. Outside ASCII these are stretches that Unicode has
# filled, and never empties again. It takes the tables to tell for any other.
PRINTABLE = [
    (0x20, 0x7E),
    (0xA1, 0xAC),
    (0xAE, 0x377),  # Latin
    (0x384, 0x38A),
    (0x38C, 0x38C),
    (0x38E, 0x3A1),
    (0x3A3, 0x52F),  # Greek and Cyrillic
    (0x5D0, 0x5EA),  # Hebrew
    (0x61E, 0x6DC),  # Arabic
    (0x900, 0x97F),  # Devanagari
    (0x1E00, 0x1EFF),  # more Latin, as for Vietnamese
    (0x2010, 0x2027),
    (0x2030, 0x205E),  # punctuation
    (0x20A0, 0x20BF),  # currencies
    (0x20D0, 0x20F0),
    (0x2100, 0x218B),
    (0x2190, 0x2426),
    (0x2460, 0x2B73),  # arrows, mathematics, symbols and older emoji
    (0x3001, 0x303F),
    (0x3041, 0x3096),
    (0x3099, 0x30FF),  # kana
    (0x3220, 0x9FFF),  # Han
    (0xAC00, 0xD7A3),  # Hangul
    (0xFE00, 0xFE0F),  # selectors of emoji
    (0xFF01, 0xFFBE),  # full-width forms
    (0xFFFD, 0xFFFD),
    (0x1F100, 0x1F1AD),
    (0x1F1E6, 0x1F202),  # flags
    (0x1F300, 0x1F6D7),
    (0x1F6DC, 0x1F6EC),
    (0x1F6F0, 0x1F6FC),
    (0x1F7E0, 0x1F7EB),
    (0x1F900, 0x1FA53),
    (0x1FA70, 0x1FA7C),
    (0x1FA80, 0x1FA88),
    (0x1FA90, 0x1FABD),
    (0x1FABF, 0x1FAC5),
    (0x1FACE, 0x1FADB),
    (0x1FAE0, 0x1FAE8),
    (0x1FAF0, 0x1FAF8),  # emoji
]

# The spaces, controls and joiners beyond ASCII that repr shows as \uXXXX.
INVISIBLE = [
    (0x80, 0xA0),
    (0xAD, 0xAD),
    (0x2000, 0x200F),
    (0x2028, 0x202F),
    (0x3000, 0x3000),
]

def text_for(x):
    """Returns the text of str(x)."""
    inline()
    if known(x, INT):
        return decimal(x)
    return tail(x) if is_a(x, STRING) else repr_text(x)

def repr_text(x):
    return decimal(x) if is_a(x, INT) else represent_rarely(x)

def represent_rarely(x):
    rare()
    return represent(x, 0)

def builtin_str(x):
    inline()
    return (STRING, text_for(x))

def builtin_repr(x):
    return (STRING, repr_text(x))

def represent(x, depth):
    if is_a(x, INT):
        return decimal(x)
    if is_a(x, NONE, BOOL):
        return "None" if is_a(x, NONE) else "True" if x else "False"
    if is_a(x, STRING):
        return quoted(tail(x))
    if is_a(x, RANGE):
        _, start, stop, step = x
        numbers = [start, stop, step] if step != 1 else [start, stop] if start != 0 else [stop]
        return JOIN(["range(", joined(", ", [decimal(n) for n in numbers]), ")"])
    if is_a(x, DICT):
        items = [JOIN([represent(key, depth), ": ", represent(part, deeper(depth))]) for key, part in items_in(contents(x))]
        return JOIN(["{", joined(", ", items), "}"])
    if not is_a(x, TUPLE, LIST):
        die("a value of type ", type_name(x), " has no text")
    parts = [represent(part, deeper(depth)) for part in elements(x)]
    if is_a(x, LIST):
        return JOIN(["[", joined(", ", parts), "]"])
    return JOIN(["(", joined(", ", parts), ",)" if LENGTH(parts) == 1 else ")"])

def quoted(text):
    parts, i = ['"'], 0
    while i < SIZE(text):
        point, size = decode(text, i)
        parts, i = (escaped(point, SLICE(i, i + size, text)), parts), i + size
    return JOIN(REVERSE(['"'], parts))

def escaped(point, character):
    at = FIND(0, character, '\a\b\f\n\r\t\v"\\')
    if atom(at):
        return JOIN(["\\", SLICE(at, at + 1, 'abfnrtv"\\')])
    for low, high in PRINTABLE:
        if within(point, low, high):
            return character
    for low, high in INVISIBLE:
        if within(point, low, high):
            return JOIN(["\\u", suffix(DIGITS(16, 0x10000 + point), 1)])
    if point > 0x7F:
        die("repr cannot tell whether character ", decimal(point), " is printable: format the string itself, with %s")
    return JOIN(["\\x", suffix(DIGITS(16, character), 1)])

def builtin_type(x):
    inline()
    if is_a(x, FUNCTION, ELEMS):
        die("type does not name functions or iterables")
    return (STRING, "int" if is_a(x, INT) else head(SKIP(head(x), TYPE_NAMES)))

def builtin_bool(x = False):
    inline()
    return truth(x)

def builtin_abs(x):
    inline()
    want(x, INT, "abs")
    return typed(x if atom(x) else tail(x), INT)

def builtin_sha256(s):
    # The text's mark keeps the digest's leading zeros, and comes out as a first digit 1.
    return (STRING, suffix(DIGITS(16, SHA256(text_of(s, "sha256"))), 1))

def builtin_int(x, base = OMITTED):
    keywords()
    if is_a(x, STRING):
        return parse_int(tail(x), 10 if is_a(base, ABSENT) else small_int(base, "int: base"))
    if not is_a(base, ABSENT):
        die("int: only a string can have a base")
    if is_a(x, BOOL):
        return 1 if x else 0
    want(x, INT, "int")
    return x

def parse_int(text, base):
    if base != 0 and not within(base, 2, 36):
        die("int: the base must be from 2 to 36, or 0")
    bytes = bytes_in(text)
    negative = has_affix(text, "-", False)
    if negative or has_affix(text, "+", False):
        bytes = tail(bytes)

    radix = base
    if LENGTH(bytes) > 1 and head(bytes) == 0x30:
        letter = in_case(head(tail(bytes)), False)
        prefixed = 16 if letter == "x" else 8 if letter == "o" else 2 if letter == "b" else 0
        if prefixed != 0 and LENGTH(bytes) > 2 and (base == 0 or base == prefixed):
            radix, bytes = prefixed, SKIP(2, bytes)
        elif base == 0:
            radix = 1  # only zeros may follow a zero
    n = value_of_digits(bytes, 10 if radix == 0 else radix)
    if not atom(n):
        die("int: ", brief((STRING, text)), " is not a number in base ", decimal(base))
    return -n if negative else typed(n, INT)

def value_of_digits(bytes, radix):
    """Returns the number, or None."""
    n = None if atom(bytes) else 0
    for byte in bytes:
        digit = FIND(0, in_case(byte, False), "0123456789abcdefghijklmnopqrstuvwxyz")
        if not atom(digit) or digit >= radix:
            return None
        n = n * radix + digit
    return n

def interpolate(format, x):
    """Returns the text of format % x."""
    rare()
    args = tail(x) if is_a(x, TUPLE) else [x]
    parts, start = [], 0
    while True:
        at = FIND(start, "%", format)
        if not atom(at):
            break
        parts = (SLICE(start, at, format), parts)
        at += 1
        verb = character_at(format, at)
        if verb == "%":
            parts = ("%", parts)
        elif verb == "(":
            close = closing(format, at, ")")
            want(x, DICT, "a format with %(name)")
            arg, at, args = get_item(x, (STRING, SLICE(at + 1, close, format))), close + 1, []
            parts = (converted(character_at(format, at), arg), parts)
        elif atom(args):
            die("not enough arguments for the format")
        else:
            parts, args = (converted(verb, head(args)), parts), tail(args)
        start = at + 1
    if not atom(args) and not is_a(x, DICT):
        die("too many arguments for the format")
    return JOIN(REVERSE([suffix(format, start)], parts))

def character_at(format, at):
    if at == SIZE(format):
        die("the format is incomplete")
    return SLICE(at, at + 1, format)

def closing(format, start, bracket):
    at = FIND(start, bracket, format)
    if not atom(at):
        die("the format lacks a closing ", bracket)
    return at

def converted(verb, x):
    if verb == "s":
        return text_for(x)
    if verb == "r":
        return repr_text(x)
    if verb == "d" and is_a(x, INT):
        return decimal(x)
    return convert_rarely(verb, x)

def convert_rarely(verb, x):
    rare()
    if verb == "c":
        return tail(builtin_chr(builtin_ord(x) if is_a(x, STRING) else x))
    if not among(verb, "dioxX"):
        die("unknown conversion %", verb, ": the format takes %s %r %d %i %o %x %X %c and %%, with no width")
    want(x, INT, JOIN(["%", verb]))
    text = numeral(x, 8 if verb == "o" else 16 if among(verb, "xX") else 10)
    return tail(string__upper((STRING, text))) if verb == "X" else text

def string__format(s, *args, **keywords):
    format, parts, start = tail(s), [], 0
    automatic, manual = 0, False
    while True:
        at = FIND(start, "{", format)
        parts = (unbraced(SLICE(start, at if atom(at) else SIZE(format), format)), parts)
        if not atom(at):
            return (STRING, JOIN(REVERSE(0, parts)))
        if character_at(format, at + 1) == "{":
            parts, start = ("{", parts), at + 2
            continue
        close = closing(format, at, "}")
        name, verb = field_of(SLICE(at + 1, close, format))
        index = value_of_digits(bytes_in(name), 10)
        if name == "":
            index, automatic = automatic, automatic + 1
        elif atom(index):
            manual = True
        if manual and automatic > 0:
            die("format: cannot mix {} with numbered fields")
        parts, start = (converted(verb, format_argument(name, index, args, keywords)), parts), close + 1

def unbraced(literal):
    parts = pieces(literal, "}}", -1)
    for part in parts:
        if among("}", part):
            die("format: a single } must be written }}")
    return joined("}", parts)

def field_of(field):
    """Returns the name and the conversion of {name!conversion}."""
    field, spec = pieces(field, ":", 1)
    if not atom(spec) and head(spec) != "":
        die("format: there is no width or precision, so remove what follows the colon")
    name, verb = pieces(field, "!", 1)
    verb = "s" if atom(verb) else head(verb)
    if verb != "s" and verb != "r":
        die("format: unknown conversion !", verb)
    return (name, verb)

def format_argument(name, index, args, keywords):
    if atom(index):
        if index >= LENGTH(args):
            die("format: not enough arguments")
        return head(SKIP(index, args))
    for keyword, x in keywords:
        if keyword == name:
            return x
    die("format: there is no keyword argument ", name)
