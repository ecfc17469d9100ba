"""Statements, calls and aliasing, for comparison with starlark-go."""

LIMIT = 10
SQUARES = [i * i for i in range(LIMIT)]
TABLE = {"double": lambda x: 2 * x, "names": ["a", ("b", [1])]}
LOW, (MIDDLE, HIGH) = 1, [2, 3]

def _adder(n):
    return lambda x: x + n + LATER

ADD_TWO = _adder(2)
LATER = 100

def _id(x):
    return x

def _fib(n):
    return n if n < 2 else _fib(n - 1) + _fib(n - 2)

def _even(n):
    return True if n == 0 else _odd(n - 1)

def _odd(n):
    return False if n == 0 else _even(n - 1)

def _walk(tree):
    if type(tree) != "list":
        return tree
    return sorted([_walk(t) for t in tree], key = lambda t: str(_walk(t)))

def _params(a, b = 2, *rest, c, d = [4], **more):
    return (a, b, rest, c, d, more)

def _append(l, x = 0):
    l.append(x)
    return l

def constants():
    return (SQUARES, TABLE["double"](4), TABLE["names"], LOW, MIDDLE, HIGH, ADD_TWO(1), list(SQUARES).pop())

def bad_change_of_constant():
    TABLE["names"][1][1].append(1)

def bad_change_of_stored_constant():
    self.squares = SQUARES
    self.squares[0] = 1

def bad_change_of_default():
    _params(1, c = 1)[4].append(1)

def recursion():
    return (_fib(10), _even(9), _odd(9), _walk([3, [2, 1], [[0]]]))

def parameters():
    f = _id(_params)
    return [
        _params(1, c = 3),
        _params(1, 2, 3, 4, d = 5, c = 6, e = 7),
        _params(c = 1, a = 2),
        _params(*[1, 2, 3], **{"c": 1, "z": 2}),
        f(1, c = 3),
        f(1, 2, 3, 4, d = 5, c = 6, e = 7),
        f(0, c = 1, *(1,), **{"k": 0}),
    ]

def bad_missing_argument():
    _id(_params)(1)

def bad_extra_argument():
    _id(_id)(1, 2)

def bad_two_values():
    _id(_params)(1, a = 1, c = 1)

def bad_two_keywords():
    _params(1, c = 1, z = 1, **{"z": 2})

def bad_keyword():
    _id(_id)(y = 1)

def bad_keyword_of_builtin():
    _id(len)(x = [])

def bad_call():
    _id(1)()

def functions_as_values():
    d = {"a": 2, "b": 1}
    l = []
    add = l.append
    add(1)
    add(*[2])
    return (min(d, key = d.get), l, [f("-3") for f in (len, int, repr)], _id(sorted)([2, 1], reverse = True), "{}{a}".format(*l, **d))

def closures():
    n = 1
    get = lambda: n
    n = 2
    late = [lambda: i for i in range(3)]
    early = [lambda i = i: i for i in range(3)]

    def count(k):
        return 0 if k == 0 else 1 + count(k - 1)

    def outer(a):
        def inner(b, seen = []):
            seen.append(b)
            return (a, n, list(seen))

        return inner

    f = outer(5)
    f(1)
    return (get(), [g() for g in late], [g() for g in early], count(4), f(2))

def bad_captured_before_assignment():
    f = lambda: x
    f()
    x = 1

def bad_unassigned():
    if _id(False):
        x = 1
    return x

def assigned_on_an_earlier_pass():
    seen = []
    for i in range(3):
        if i > 0:
            seen.append(last)
        last = i
    return (seen, i)

def changing_types():
    x = None
    for i in range(4):
        if x == None:
            x = 0
        elif x == 0:
            x = "a"
        else:
            x = x + x
    return x

def loops():
    out = []
    for i in range(5):
        if i == 1:
            continue
        j = 0
        while True:
            j += 1
            if j > i:
                break
            if j == 2:
                continue
            out.append((i, j))
        if i == 3:
            break
    return out

def _find(rows, wanted):
    for row in rows:
        for x in row:
            if x == wanted:
                row_copy = list(row)
                return row_copy
    return None

def return_from_loops_unlocks():
    rows = [[1, 2], [3, 4]]
    found = _find(rows, 3)
    rows[1].append(5)
    rows.append(_find(rows, 9))
    return (found, rows)

def unpacking():
    a, b = 1, 2
    a, b = b, a
    [c, (d, e)] = _id([3, {"x": 1, "y": 2}])
    l = [0, 0]
    i, l[i] = 1, 7
    return (a, b, c, d, e, l)

def bad_unpacking():
    a, b = _id((1, 2, 3))

def order_of_evaluation():
    log = []

    def note(x):
        log.append(x)
        return x

    d = {note("k"): note(1)}
    d[note("k")] += note(2)
    d[note("j")] = note(3)
    _params(note(4), c = note(5), *note([6]))
    return (log, d, note(0) and note(7), note(0) or note(8))

def aliases():
    a = [1]
    b = a
    b += [2]
    c = a + [3]
    rows = [[]] * 2
    rows[0].append(1)
    d = {"x": a}
    e = d
    e |= {"y": rows}
    f = d | {}
    f["z"] = 0
    f["x"].append(9)
    t = (a,)
    t[0].append(_append(c, 4)[-1])
    a.extend(a)
    return (a, b, c, rows, d, f, t)

def list_methods():
    l = list(range(6))
    out = [l.pop(0), l.pop(), l.pop(1), l.pop(-2)]
    for at in (0, 0, 9, -1, -9, 2):
        l.insert(at, at * 10)
    l.remove(90)
    l[-1] = "last"
    copy = l[:]
    l.clear()
    return (out, copy, l)

def bad_pop():
    _id([]).pop()

def bad_remove():
    _id([1]).remove(2)

def bad_method():
    _id({}).append(1)

def bad_method_arguments():
    _id([1]).pop(0, 1)

def dict_methods():
    d = dict(a = 1, b = 2, c = 3)
    d.pop("a")
    d["a"] = 4
    d["b"] = 5
    d.setdefault("e", []).append(1)
    d.setdefault("e", []).append(2)
    d.update([((1, None), True)], f = 6)
    d.update(d)
    first = d.popitem()
    copy = dict(d)
    d.clear()
    return (first, copy, d, d.pop("x", None), {1: "one", True: "true"})

def bad_key():
    return {"a": 1}["b"]

def bad_append_during_loop():
    l = [1]
    for x in l:
        _append(l)
        break

def bad_assignment_during_loop():
    d = {"a": 1}
    for k in d:
        d[k] += 1

def bad_change_during_sort():
    l = [1, 2]
    sorted(l, key = lambda x: l.pop())

def bad_change_after_storing_during_loop():
    l = [1]
    for x in l:
        self.held = l
        self.held.pop()

def changing_elements_during_loop():
    l = [[1], [2]]
    for x in l:
        x.append(len(l))
    d = {"a": 1}
    for k, v in d.items():
        d[k + "!"] = v
    return (l, d)

def bad_field():
    return self.never

def storing():
    order = {"paid": False, "lines": []}
    lines = order["lines"]
    self.orders = {1: order}
    self.same = (order, lines)
    lines.append("after storing")
    self.orders[1]["paid"] = True
    return (order, self.same)

def changing_what_is_stored():
    o = self.orders[1]
    o["lines"].append([len(o["lines"])])
    self.orders.get(1)["lines"][-1].append("through get")
    self.orders.setdefault(2, {}).setdefault("lines", []).append("through setdefault")
    for order in self.orders.values():
        _append(order["lines"], "through a loop and a parameter")
    return (self.orders, self.same)

def storing_a_cycle():
    l = [1]
    l.append(l)
    self.cycle = l
    self.cycle[1][1][0] += 1
    return l[0]

def bad_returning_a_cycle():
    return self.cycle

def bad_comparing_cycles():
    return self.cycle == self.cycle

def bad_fail():
    fail("a", 1, [None], sep = "-")

NO_LIMIT = None

def guards_by_type():
    out = [NO_LIMIT and 1 < NO_LIMIT]
    if type(NO_LIMIT) == "int":
        out.append(NO_LIMIT + 1)
    if NO_LIMIT != None:
        out.append(NO_LIMIT.upper())
    return out

def _countdown(x, n):
    return x + "!" if n == 0 else _countdown(n, 1) if n > 9 else x

def recursion_with_other_types():
    return [_countdown("a", 0), _countdown("a", 10)]

def _closures(n):
    return [lambda: n] + _closures(n - 1) if n else []

def _tally(n):
    if n:
        self.tally += n
        _tally(n - 1)
    return n

def _late(n):
    if n:
        x = n
    return _late(0) if n == 1 else x

def recursion_keeps_each_calls_variables():
    self.tally = 0
    return [f() for f in _closures(5)], _tally(5), self.tally

def bad_variable_of_an_outer_call():
    return _late(1)
