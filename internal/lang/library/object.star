# An object's life: receiving messages, keeping state in its own log, and talking to others.
#
# An object takes three kinds of message:
#
#   (method, args, keywords)   a call; the method is a string, and so a pair
#   (CHECKPOINT, state)        from itself only: its state, for the log to keep
#   CHECKPOINT                 from itself only: a request for the latest such state
#
# All that users can make it send has the first form, so they cannot make it send the others.

def main(table, message):
    inline()
    if atom(message):
        require_own_message()
        return latest_state()
    if atom(head(message)):
        require_own_message()
        return 0
    if atom(tail(message)):
        malformed_message()
    method = head(message)
    if not is_a(method, STRING):
        malformed_message()

    found = GET(tail(method), head(table))
    if atom(found):
        return answer_rarely(table, message)
    return answer(tail(found), message)

def answer(entry, message):
    inline()
    state = latest_state()
    return run(entry, message, state, state)

def answer_rarely(table, message):
    if not atom(CHECKPOINT(this, log())):
        return answer(fallback_for(table, head(message)), message)

    # There is no state until init has saved one, as it does before it ends or calls anyone.
    if head(message) != (STRING, "init") or caller != head(head(log())):
        not_initialised()
    return run(head(tail(table)), message, (0, EMPTY_HEAP), 0)

def latest_state():
    inline()
    latest = CHECKPOINT(this, log())
    if atom(latest):
        not_initialised()
    return tail(latest)

def run(entry, message, state, saved):
    inline()
    after, result = send(entry, ((state, EMPTY_HEAP, 0, saved), message))
    set_world(after)
    save()
    return result

def require_own_message():
    inline()
    if caller != this:
        malformed_message()

def malformed_message():
    die("malformed message: expected [method, [arguments, keywords]]")

def not_initialised():
    die("the object is not initialised: its creator must first call init")

def fallback_for(table, method):
    rare()
    _, _, fallback, file = table
    if not atom(tail(method)):
        malformed_message()
    if tail(method) == "init":
        die("init runs only once, when the object is created")
    if atom(fallback):
        die(file, " has no method ", brief(method))
    return fallback

def init():
    """Stands in for the init of a file that has none."""

def save():
    """Writes a checkpoint, unless the latest one has this very state."""
    inline()
    state, temps, locks, saved = world()
    if state != saved:
        send(this, (CHECKPOINT, state))
    set_world((state, temps, locks, state))

def reload():
    """Takes up what re-entrant calls have changed.

    The log at position 3 is fixed when a call starts, but a message to itself sees the log of now.
    """
    latest = send(this, CHECKPOINT)
    if latest != head(world()):
        take_up(latest)

def take_up(latest):
    rare()
    _, temps, locks, _ = world()
    before = [(x, contents(x)) for x in locks if is_a(x, LIST, DICT)]
    set_world((latest, temps, locks, latest))
    for x, inside in before:
        if contents(x) != inside:
            changed_in_loop(x)

def message_for(method, args, keywords):
    inline()
    want(method, STRING, "the name of a method")
    return (method, export_all(args), keywords if atom(keywords) else export_keywords(keywords))

def tell(target, message):
    """Sends a message to another object, which sees all that this one has assigned if it calls back."""
    inline()
    in_object()
    if not atom(IDENTITY(target)):
        not_an_object(target)
    save()
    signpost()  # in case there is no such object
    return send(target, message)

def not_an_object(target):
    rare()
    if is_a(target, CODE):
        die("call takes an object's identity, not code: use new to make an object of it, or delegate to run it")
    if target == EXTERNAL:
        die("cannot call 1, which stands for the outside world: use emit")
    die("call takes an object's identity, and got a value ", brief(target))

DETACHED = 1

def detach():
    """Notes that the method has no more use for its state. A delegator, which holds a lock, may have."""
    inline()
    state, temps, locks, saved = world()
    if atom(locks):
        set_world((state, temps, DETACHED, saved))

def call_object(target, message):
    result = tell(target, message)
    _, _, locks, _ = world()
    if locks != DETACHED:
        reload()
    return result

def builtin_call(target, method, *args, **keywords):
    inline()
    return import_value(call_object(target, message_for(method, args, keywords)))

# The compiler uses these two for a call by name, and imports the result only if it is used.

def inner_call(target, method, *args, **keywords):
    inline()
    return call_object(target, message_for(method, args, keywords))

def last_call(target, method, *args, **keywords):
    """Makes the call that ends a method. Only a loop or a delegator could still want the state."""
    inline()
    result = tell(target, message_for(method, args, keywords))
    _, _, locks, _ = world()
    if not atom(locks):
        reload()
    return result

def builtin_new(kind, *args, **keywords):
    inline()
    want(kind, CODE, "new")
    return create(tail(kind), message_for((STRING, "init"), args, keywords))

def create(program, message):
    created = send(KERNEL, program)
    call_object(created, message)
    return typed(created, INT)

def own_code():
    in_object()
    return (CODE, tail(head(log())))

def named_kind(n):
    """Returns one of the programs that are beside the running code: a delegate's, or the object's own."""
    _, _, locks, _ = world()
    for x in locks:
        if is_a(x, CODE):
            return head(SKIP(n, head(tail(x))))
    return head(SKIP(n, head(tail(head(log())))))

def table_of(kind, what):
    want(kind, CODE, what)
    _, _, rest = kind
    if atom(rest) or atom(tail(rest)) or head(tail(rest)) != UNPACK:
        not_compiled(what)
    code = send(UNPACK, head(rest))
    if atom(code) or atom(head(code)) or atom(tail(head(code))) or atom(tail(tail(head(code)))):
        not_compiled(what)
    return head(code)

def not_compiled(what):
    die(what, ": this code was not compiled from Starlark")

def builtin_responds(kind, method):
    return not atom(GET(text_of(method, "responds"), head(table_of(kind, "responds"))))

def builtin_delegate(kind, method, *args, **keywords):
    message = message_for(method, args, keywords)
    table = table_of(kind, "delegate")
    found = GET(tail(method), head(table))
    return run_as_self(kind, fallback_for(table, method) if atom(found) else tail(found), message)

def delegate_init(kind, method, *args, **keywords):
    return run_as_self(kind, head(tail(table_of(kind, "delegate"))), message_for(method, args, keywords))

def run_as_self(kind, entry, message):
    in_object()
    if atom(entry):
        not_compiled("delegate")
    lock(kind)  # for named_kind, and to tell last_call that more is to come
    after, result = send(entry, (world(), message))
    set_world(after)
    unlock()
    return import_value(result)

def builtin_emit(route, x):
    in_object()
    send((EXTERNAL_TAG, text_of(route, "emit: the route")), export(x))

def builtin_now():
    inline()
    in_object()
    return typed(send(NOW, 0), INT)

def builtin_history():
    in_object()
    calls = []
    for sender, message in tail(log()):
        if not atom(message) and not atom(head(message)):
            method, args, keywords = message
            call = [sender, method, (TUPLE, import_all(args, 0)), keywords_dict(import_keywords(keywords))]
            calls = ((TUPLE, call), calls)
    return new_list(REVERSE(0, calls))
