# Characters. A string is bytes, read as UTF-8 where that matters.
#
# Unicode's tables change from year to year and a program's meaning must not. So whatever would need
# them (case, letters, digits) works on ASCII and aborts on anything else.

SPACES = " \t\n\v\f\r\u0085\u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u2028\u2029\u202f\u205f\u3000"

def byte_text(byte):
    """A text of one byte is the mark 0x01 and that byte."""
    inline()
    return 256 + byte

def byte_at(text, i):
    inline()
    return SLICE(i, i + 1, text) - 256

def bytes_in(text):
    return [byte_at(text, i) for i in progression(0, SIZE(text), 1)]

def encode(point):
    if point < 0x80:
        return byte_text(point)
    if 0xD800 <= point and point < 0xE000:
        return "\ufffd"
    lead, room, parts = 0x80, 0x40, []
    while point >= room:
        parts = (byte_text(0x80 | point & 0x3F), parts)
        point, lead, room = point >> 6, 0x80 | lead >> 1, room >> 1
    return JOIN((byte_text(lead | point), parts))

def decode(text, i):
    """Returns the code point at an offset and its size, or (-1, 1) if the bytes there are not one."""
    lead = byte_at(text, i)
    if lead < 0x80:
        return (lead, 1)
    size = 2 if lead < 0xE0 else 3 if lead < 0xF0 else 4
    if i + size > SIZE(text):
        return (-1, 1)
    point = lead & 0x7F >> size
    for byte in bytes_in(SLICE(i + 1, i + size, text)):
        point = point << 6 | byte & 0x3F
    if point > 0x10FFFF or encode(point) != SLICE(i, i + size, text):
        return (-1, 1)
    return (point, size)

def points_in(text):
    points, i = [], 0
    while i < SIZE(text):
        point, size = decode(text, i)
        if point < 0:
            die("the string is not valid UTF-8: it may have been sliced inside a character")
        points, i = (point, points), i + size
    return REVERSE(0, points)

def characters_in(text):
    return [encode(point) for point in points_in(text)]

def among(character, characters):
    inline()
    return atom(FIND(0, character, characters))

def ascii_in(s):
    bytes = bytes_in(tail(s))
    for byte in bytes:
        if byte > 0x7F:
            die("case, letters and digits are defined only for ASCII, and the string has other characters")
    return bytes

def within(n, low, high):
    inline()
    return low <= n and n <= high

def is_letter(byte):
    return within(byte | 0x20, 0x61, 0x7A)

def is_digit(byte):
    return within(byte, 0x30, 0x39)

def in_case(byte, upper):
    if not is_letter(byte):
        return byte_text(byte)
    return byte_text(byte & 0x5F if upper else byte | 0x20)

def string__upper(s):
    return (STRING, JOIN([in_case(byte, True) for byte in ascii_in(s)]))

def string__lower(s):
    return (STRING, JOIN([in_case(byte, False) for byte in ascii_in(s)]))

def string__capitalize(s):
    bytes = ascii_in(s)
    if atom(bytes):
        return s
    return (STRING, JOIN((in_case(head(bytes), True), [in_case(byte, False) for byte in tail(bytes)])))

def string__title(s):
    parts, in_word = [], False
    for byte in ascii_in(s):
        parts, in_word = (in_case(byte, not in_word), parts), is_letter(byte)
    return (STRING, JOIN(REVERSE(0, parts)))

def has_letter(s):
    return not atom([byte for byte in ascii_in(s) if is_letter(byte)])

def string__isupper(s):
    return has_letter(s) and s == string__upper(s)

def string__islower(s):
    return has_letter(s) and s == string__lower(s)

def string__istitle(s):
    return has_letter(s) and s == string__title(s)

def string__isalpha(s):
    return tail(s) != "" and atom([byte for byte in ascii_in(s) if not is_letter(byte)])

def string__isdigit(s):
    return tail(s) != "" and atom([byte for byte in ascii_in(s) if not is_digit(byte)])

def string__isalnum(s):
    return tail(s) != "" and atom([byte for byte in ascii_in(s) if not is_letter(byte) and not is_digit(byte)])

def string__isspace(s):
    return tail(s) != "" and atom(trimmed(characters_in(tail(s)), SPACES))

def string__elems(s):
    return (ELEMS, [(STRING, byte_text(byte)) for byte in bytes_in(tail(s))])

def string__elem_ords(s):
    return (ELEMS, bytes_in(tail(s)))

def string__codepoints(s):
    return (ELEMS, strings(characters_in(tail(s))))

def string__codepoint_ords(s):
    return (ELEMS, points_in(tail(s)))

def builtin_chr(point):
    want(point, INT, "chr")
    if not within(point, 0, 0x10FFFF):
        die("chr: ", decimal(point), " is not a code point")
    return (STRING, encode(point))

def builtin_ord(s):
    points = points_in(text_of(s, "ord"))
    if LENGTH(points) != 1:
        die("ord: the string has ", decimal(LENGTH(points)), " characters, want 1")
    return typed(head(points), INT)
