# Calls whose arguments are matched as the program runs. Keywords are a list of (text, value).

# In a list of defaults, the mark of a parameter that has none.
REQUIRED = (ABSENT, 1)

def invoke(f, args, keywords):
    if not is_a(f, FUNCTION):
        die("a value of type ", type_name(f), " cannot be called")
    _, program, captured = f
    after, result = send(program, (site(), world(), captured, args, keywords))
    set_world(after)
    return result

def import_and_bind(signature, defaults, args, keywords):
    rare()
    args = [import_value(x) for x in proper(args)]
    _, params, plain, _ = signature
    if plain and keywords == [] and LENGTH(args) == LENGTH(params):
        return args
    return bind_foreign(signature, defaults, args, keywords)

def bind_foreign(signature, defaults, args, keywords):
    rare()
    return bind(signature, defaults, args, import_keywords(keywords))

def bind_rarely(signature, defaults, args, keywords):
    rare()
    return bind(signature, defaults, args, keywords)

def bind(signature, defaults, args, keywords):
    """Returns a list: a value for each named parameter, the arguments left, the keywords left."""
    name, params, _, takes_rest, takes_keywords = signature
    given = LENGTH(args)
    bound, missing = [], 0
    for param, by_position, by_keyword in params:
        x = OMITTED
        if by_position and not atom(args):
            x, args = args
        if by_keyword:
            x, keywords = take_keyword(name, param, x, keywords)
        if is_a(x, ABSENT):
            x = head(defaults)
            if is_a(x, ABSENT) and x == REQUIRED and missing == 0:
                missing = param
        bound, defaults = (x, bound), tail(defaults)

    if not atom(args) and not takes_rest:
        most = decimal(given - LENGTH(args))
        die(name, " got too many arguments: it takes at most ", most, " by position, and was given ", decimal(given))
    seen = 0
    for keyword, _ in keywords:
        if not takes_keywords:
            die(name, " got an unexpected keyword argument ", keyword)
        if not atom(GET(keyword, seen)):
            die(name, " got two values for ", keyword)
        seen = PUT((keyword, 0), seen)
    if missing != 0:
        die(name, " is missing the argument ", missing)
    return REVERSE([args, keywords], bound)

def take_keyword(name, param, x, keywords):
    others = []
    for keyword in keywords:
        if head(keyword) != param:
            others = (keyword, others)
        elif is_a(x, ABSENT):
            x = tail(keyword)
        else:
            die(name, " got two values for ", param)
    return (x, REVERSE(0, others))

def keywords_dict(keywords):
    return new_dict(dict_of(keyword_items(keywords)))

def keyword_items(keywords):
    return [((STRING, name), x) for name, x in keywords]

def dict_keywords(d):
    want(d, DICT, "the argument after **")
    return [(text_of(key, "a key after **"), x) for key, x in items_in(contents(d))]
