# The methods of strings that search, cut and join.

def strings(texts):
    return [(STRING, text) for text in texts]

def suffix(text, start):
    inline()
    return SLICE(start, SIZE(text), text)

def joined(separator, texts):
    if atom(texts):
        return ""
    parts = [head(texts)]
    for text in tail(texts):
        parts = (text, separator, parts)
    return JOIN(REVERSE(0, parts))

def string__join(s, iterable):
    return (STRING, joined(tail(s), [text_of(x, "join") for x in elements(iterable)]))

def window(s, start, end):
    """Returns the offset and the text of s[start:end]."""
    start, end = span(start, end, SIZE(tail(s)))
    return (start, SLICE(start, end, tail(s)))

def find_last(part, text):
    at = SIZE(text) - SIZE(part)
    while atom(at) and SLICE(at, at + SIZE(part), text) != part:
        at -= 1
    return at

def search(s, part, start, end, last):
    offset, text = window(s, start, end)
    part = text_of(part, "the string to find")
    at = find_last(part, text) if last else FIND(0, part, text)
    return offset + at if atom(at) else -1

def found(at):
    if not atom(at):
        die("substring not found")
    return typed(at, INT)

def string__find(s, part, start = None, end = None):
    return search(s, part, start, end, False)

def string__rfind(s, part, start = None, end = None):
    return search(s, part, start, end, True)

def string__index(s, part, start = None, end = None):
    return found(search(s, part, start, end, False))

def string__rindex(s, part, start = None, end = None):
    return found(search(s, part, start, end, True))

def has_affix(text, affix, at_end):
    spare = SIZE(text) - SIZE(affix)
    start = spare if at_end else 0
    return atom(spare) and SLICE(start, start + SIZE(affix), text) == affix

def has_any_affix(s, affixes, start, end, at_end):
    _, text = window(s, start, end)
    for affix in tail(affixes) if is_a(affixes, TUPLE) else [affixes]:
        if has_affix(text, text_of(affix, "a prefix or suffix"), at_end):
            return True
    return False

def string__startswith(s, prefix, start = None, end = None):
    return has_any_affix(s, prefix, start, end, False)

def string__endswith(s, suffix, start = None, end = None):
    return has_any_affix(s, suffix, start, end, True)

def string__removeprefix(s, prefix):
    if not has_affix(tail(s), text_of(prefix, "removeprefix"), False):
        return s
    return (STRING, suffix(tail(s), SIZE(tail(prefix))))

def string__removesuffix(s, suffix):
    if not has_affix(tail(s), text_of(suffix, "removesuffix"), True):
        return s
    return (STRING, SLICE(0, SIZE(tail(s)) - SIZE(tail(suffix)), tail(s)))

def pieces(text, separator, cuts):
    """Splits a text at up to so many separators, or at all if cuts is negative."""
    if separator == "":
        return regrouped(("", REVERSE([""], REVERSE(0, characters_in(text)))), "", cuts)
    parts, start = [], 0
    while cuts != 0:
        at = FIND(start, separator, text)
        if not atom(at):
            break
        parts, start, cuts = (SLICE(start, at, text), parts), at + SIZE(separator), cuts - 1
    return REVERSE([suffix(text, start)], parts)

def regrouped(parts, separator, cuts):
    """Keeps so many parts, and joins the rest into one."""
    if not atom(cuts) or cuts + 1 >= LENGTH(parts):
        return parts
    return REVERSE([joined(separator, SKIP(cuts, parts))], SKIP(LENGTH(parts) - cuts, REVERSE(0, parts)))

def string__count(s, part, start = None, end = None):
    _, text = window(s, start, end)
    return LENGTH(pieces(text, text_of(part, "count"), -1)) - 1

def string__replace(s, old, new, count = -1):
    want(count, INT, "replace")
    return (STRING, joined(text_of(new, "replace"), pieces(tail(s), text_of(old, "replace"), count)))

def separator_of(x):
    if text_of(x, "the separator") == "":
        die("the separator cannot be empty")
    return tail(x)

def around(s, separator, at):
    return (TUPLE, strings([SLICE(0, at, tail(s)), separator, suffix(tail(s), at + SIZE(separator))]))

def string__partition(s, separator):
    at = FIND(0, separator_of(separator), tail(s))
    return around(s, tail(separator), at) if atom(at) else around(s, "", SIZE(tail(s)))

def string__rpartition(s, separator):
    at = find_last(separator_of(separator), tail(s))
    return around(s, tail(separator), at) if atom(at) else around(s, "", 0)

def trimmed(characters, unwanted):
    while not atom(characters) and among(head(characters), unwanted):
        characters = tail(characters)
    return characters

def stripped(s, unwanted, left, right):
    unwanted = SPACES if text_of(unwanted, "strip") == "" else JOIN(characters_in(tail(unwanted)))
    characters = characters_in(tail(s))
    if left:
        characters = trimmed(characters, unwanted)
    if right:
        characters = REVERSE(0, trimmed(REVERSE(0, characters), unwanted))
    return (STRING, JOIN(characters))

def string__strip(s, characters = (STRING, "")):
    return stripped(s, characters, True, True)

def string__lstrip(s, characters = (STRING, "")):
    return stripped(s, characters, True, False)

def string__rstrip(s, characters = (STRING, "")):
    return stripped(s, characters, False, True)

def words(characters, cuts):
    """Splits at runs of spaces. The words come last first, each a list of characters, last first."""
    found = []
    characters = trimmed(characters, SPACES)
    while not atom(characters):
        word = []
        while not atom(characters) and (cuts == 0 or not among(head(characters), SPACES)):
            word, characters = (head(characters), word), tail(characters)
        found, characters, cuts = (word, found), trimmed(characters, SPACES), cuts - 1
    return found

def string__split(s, separator = None, maxsplit = -1):
    want(maxsplit, INT, "split")
    if is_a(separator, NONE):
        parts = [JOIN(REVERSE(0, word)) for word in REVERSE(0, words(characters_in(tail(s)), maxsplit))]
    else:
        parts = pieces(tail(s), separator_of(separator), maxsplit)
    return new_list(strings(parts))

def string__rsplit(s, separator = None, maxsplit = -1):
    want(maxsplit, INT, "rsplit")
    if is_a(separator, NONE):
        return new_list(strings([JOIN(word) for word in words(REVERSE(0, characters_in(tail(s))), maxsplit)]))
    parts = pieces(tail(s), separator_of(separator), -1)
    excess = LENGTH(parts) - maxsplit
    if atom(maxsplit) and excess > 1:
        first = REVERSE(0, SKIP(maxsplit, REVERSE(0, parts)))
        parts = (joined(tail(separator), first), SKIP(excess, parts))
    return new_list(strings(parts))

def string__splitlines(s, keepends = False):
    want(keepends, BOOL, "splitlines")
    last, ended = REVERSE(0, pieces(tail(s), "\n", -1))
    lines = [JOIN([line, "\n"]) if keepends else line for line in ended]
    return new_list(strings(REVERSE([] if last == "" else [last], lines)))
