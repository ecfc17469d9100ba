# Values that cross between objects. They are copied: out into plain trees, as package value spells
# them, and in to new lists and dicts. What comes in may have been made by anyone, so it is checked.

def export(x):
    inline()
    return x if is_a(x, INT, NONE, BOOL, STRING, CODE) else export_rarely(x)

def export_rarely(x):
    rare()
    return export_parts(x, 0)

def export_parts(x, depth):
    if is_a(x, INT, NONE, BOOL, STRING, CODE):
        return x
    if is_a(x, FUNCTION):
        die("a function cannot leave its object: pass code(name=function) instead")
    if is_a(x, RANGE, ELEMS):
        die("a value of type ", type_name(x), " cannot leave its object: pass list(x) instead")
    if is_a(x, DICT):
        parts = items_in(contents(x))
        return (DICT, [(export_parts(key, deeper(depth)), export_parts(part, deeper(depth))) for key, part in parts])
    parts = tail(x) if is_a(x, TUPLE) else values_in(contents(x))
    return (head(x), [export_parts(part, deeper(depth)) for part in parts])

def export_all(values):
    """Exports the first two in line, so that a short call of known types builds its message and no more."""
    inline()
    if atom(values):
        return values
    first, rest = values
    if atom(rest):
        return [export(first)]
    return (export(first), export(head(rest)), tail(rest) if atom(tail(rest)) else export_each(tail(rest)))

def export_each(values):
    return [export(x) for x in values]

def export_keywords(keywords):
    return [(name, export(x)) for name, x in keywords]

def import_value(x):
    inline()
    return x if atom(x) else import_pair(x)

def import_pair(x):
    if not is_a(x, STRING):
        return x if x == None else import_rarely(x)
    require_text(tail(x))
    return x

def import_rarely(x):
    rare()
    return import_parts(x, 0)

def import_parts(x, depth):
    if atom(x):
        return x
    body = tail(x)
    if is_a(x, STRING):
        require_text(body)
    elif is_a(x, INT):
        if not atom(body) or body == 0:
            malformed_value()
    elif is_a(x, NONE, BOOL):
        if x != None and x != True and x != False:
            malformed_value()
    elif is_a(x, TUPLE, LIST):
        parts = body if body == 0 else import_all(body, deeper(depth))
        return (TUPLE, parts) if is_a(x, TUPLE) else new_list(parts)
    elif is_a(x, DICT):
        return new_dict(dict_display([import_item(item, deeper(depth)) for item in proper(body)]))
    elif not is_a(x, CODE) or atom(body):
        malformed_value()
    return x

def import_item(item, depth):
    if atom(item):
        malformed_value()
    return (import_parts(head(item), depth), import_parts(tail(item), depth))

def import_all(values, depth):
    return [x if atom(x) else import_parts(x, depth) for x in proper(values)]

def import_keywords(keywords):
    for keyword in proper(keywords):
        if atom(keyword):
            malformed_value()
        require_text(head(keyword))
    return [(name, import_value(x)) for name, x in keywords]

def proper(values):
    """Checks that a list ends in 0."""
    end = values
    while not atom(end):
        end = tail(end)
    if end != 0:
        malformed_value()
    return values

def require_text(x):
    if not atom(x) or JOIN([x]) != x:
        malformed_value()

def malformed_value():
    die("malformed value: an argument or a result is not a value of the language")
