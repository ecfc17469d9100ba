# The table of a kind of object, which lies beside its stub (see lower/table.go).
#
#   table    (seldom, packs, methods, blank)
#   seldom   (kinds, rare, init, fallback, file): what most calls do not read
#   packs    a list of atoms, each of which unpacks to a list of methods
#   methods  a map from the text of a name to its entry
#   entry    (which pack, which method of it); init is one too, and fallback is one or 0
#   blank    the fields of a new object (fields.star)
#   kinds    a list of the programs that the code names
#   rare     a list of atoms, each of which unpacks to a rare function
#
# The world holds the table of the running code: a delegate's, or else the object's own.

def nth(n, items):
    inline()
    return head(SKIP(n, items))

def own_table():
    inline()
    _, _, _, _, table = world()
    return table

def blank_of(table):
    inline()
    _, _, _, blank = table
    return blank

def init_of(table):
    inline()
    _, _, init, _ = head(table)
    return init

def file_of(table):
    inline()
    _, _, _, _, file = head(table)
    return file

def method_code(table, entry):
    inline()
    return nth(tail(entry), send(UNPACK, nth(head(entry), head(tail(table)))))

def entry_for(table, method):
    (_, _, _, fallback, _), _, methods, _ = table
    found = GET(tail(method), methods)
    if not atom(found):
        return tail(found)
    if not atom(tail(method)):
        malformed_message()
    if tail(method) == "init":
        die("init runs only once, when the object is created")
    if atom(fallback):
        no_method(table, method)
    return fallback

def no_method(table, method):
    die(file_of(table), " has no method ", brief(method))

def named_kind(n):
    inline()
    return nth(n, head(head(own_table())))

def run_rare(n, args):
    """Calls a rare function, and returns (its world, its result)."""
    _, rare, _ = head(own_table())
    return send(send(UNPACK, nth(n, rare)), (site(), world(), args))

def table_of(kind, what):
    """Finds the table in a stub: see emit.Stub."""
    want(kind, CODE, what)
    stub = tail(kind)
    if not has_pairs(stub, 6) or nth(1, stub) != UNPACK or not has_pairs(nth(5, stub), 4):
        die(what, ": this code was not compiled from Starlark")
    return tail(nth(5, stub))

def has_pairs(chain, n):
    while n > 0 and not atom(chain):
        chain, n = tail(chain), n - 1
    return n == 0
