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
    """Answers what is common, in little code: every call pays for all of it."""
    inline()
    if atom(message):
        if caller == this:
            return tail(CHECKPOINT(this, log()))
    elif atom(head(message)):
        if caller == this:
            return 0
    elif not atom(tail(message)):
        if is_a(head(message), STRING):
            _, _, methods, blank = table
            found, latest = GET(tail(head(message)), methods), CHECKPOINT(this, log())
            if not atom(found):
                if not atom(latest):
                    state = tail(latest)
                    if head(head(state)) == head(blank):
                        return run(table, tail(found), message, state, state)
    set_world((0, 0, 0, 0, table))
    return answer_rarely(message)

def answer_rarely(message):
    rare()
    if atom(message) or atom(head(message)) or atom(tail(message)) or not is_a(head(message), STRING):
        malformed_message()
    method, table, latest = head(message), own_table(), CHECKPOINT(this, log())
    if atom(latest):
        # There is no state until init has saved one, as it does before it ends or calls anyone.
        if method != (STRING, "init") or caller != head(head(log())):
            die("the object is not initialised: its creator must first call init")
        entry, state, saved = init_of(table), (blank_of(table), 0), 0
    else:
        state = reshaped(tail(latest), table)
        entry, saved = entry_for(table, method), state
    return run(table, entry, message, state, saved)

def run(table, entry, message, state, saved):
    inline()
    (state, saved), result = send(method_code(table, entry), ((state, EMPTY_HEAP, 0, saved, table), message))
    if state != saved:
        send(this, (CHECKPOINT, state))
    return result

def hand_back(result):
    """Ends a method that was entered by a message. Of its world, only the state outlives it."""
    inline()
    result = export(result)
    state, _, _, saved, _ = world()
    set_world((state, saved))
    return result

def malformed_message():
    die("malformed message: expected [method, [arguments, keywords]]")

def init():
    """Stands in for the init of a file that has none."""

def save():
    """Writes a checkpoint, unless the latest one has this very state."""
    inline()
    state, temps, locks, saved, table = world()
    if state != saved:
        send(this, (CHECKPOINT, state))
    set_world((state, temps, locks, state, table))

def reload():
    """Takes up what re-entrant calls have changed.

    The log at position 3 is fixed when a call starts, but a message to itself sees the log of now.
    """
    inline()
    latest = send(this, CHECKPOINT)
    if latest != head(world()):
        take_up(latest)

def take_up(latest):
    rare()
    _, temps, locks, _, table = world()
    before = [(x, contents(x)) for x in locks if is_a(x, LIST, DICT)]
    latest = reshaped(latest, table)
    set_world((latest, temps, locks, latest, table))
    for x, inside in before:
        if contents(x) != inside:
            changed_in_loop(x)

def detach():
    """Saves the state and lets go of it, as the method has no more use for it."""
    inline()
    save()
    _, temps, locks, _, table = world()
    set_world((0, temps, locks, 0, table))

def message_for(method, args, keywords):
    inline()
    want(method, STRING, "the name of a method")
    return (method, export_all(args), keywords if atom(keywords) else export_keywords(keywords))

def tell(target, message):
    inline()
    if not atom(IDENTITY(target)):
        not_an_object(target)
    signpost()  # in case there is no such object
    return send(target, message)

def not_an_object(target):
    if is_a(target, CODE):
        die("call takes an object's identity, not code: use new to make an object of it, or delegate to run it")
    if target == EXTERNAL:
        die("cannot call 1, which stands for the outside world: use emit")
    die("call takes an object's identity, and got a value ", brief(target))

def call_object(target, message):
    inline()
    in_object()
    return tell(target, message) if known(head(world()), INT) else call_with_state(target, message)

def call_with_state(target, message):
    """Calls an object, which sees all that this one has assigned if it calls back."""
    save()
    result = tell(target, message)
    if not atom(head(world())):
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
    """Makes the call that ends a method."""
    inline()
    message = message_for(method, args, keywords)
    detach()
    return tell(target, message)

def builtin_new(kind, *args, **keywords):
    inline()
    want(kind, CODE, "new")
    return create(tail(kind), message_for((STRING, "init"), args, keywords))

def create(program, message):
    inline()
    in_object()
    created = send(KERNEL, program)
    call_object(created, message)
    return typed(created, INT)

def builtin_created(x):
    inline()
    in_object()
    want(x, INT, "created")
    return atom(send(CREATED, x))

def own_code():
    in_object()
    return (CODE, tail(head(log())))

def builtin_responds(kind, method):
    _, _, methods, _ = table_of(kind, "responds")
    return not atom(GET(text_of(method, "responds"), methods))

def builtin_delegate(kind, method, *args, **keywords):
    message = message_for(method, args, keywords)
    table = table_of(kind, "delegate")
    return run_as_self(table, entry_for(table, method), message)

def delegate_init(kind, method, *args, **keywords):
    table = table_of(kind, "delegate")
    return run_as_self(table, init_of(table), message_for(method, args, keywords))

def run_as_self(other, entry, message):
    in_object()
    before, temps, locks, saved, table = world()
    state, saved = both_reshaped(before, saved, other)
    call = (method_code(other, entry), (state, temps, locks, saved, other), message)
    (state, saved), result = send(DELEGATION, (message, call))
    if atom(state):  # it has saved the state and let go
        set_world((before, temps, locks, before, table))
        reload()
    else:
        state, saved = both_reshaped(state, saved, table)
        set_world((state, temps, locks, saved, table))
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
