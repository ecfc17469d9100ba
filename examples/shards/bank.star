"""One half of a bank whose accounts are spread over two clusters.

A transfer to the other half is two transactions, a debit here and a credit there. If the credit
aborts, for whatever reason, the route calls refused and the debit is undone by a third.
"""

ROUTE = "other-half"

def init():
    self.banker = caller
    self.owners = {}  # account -> who may spend from it
    self.balances = {}
    self.peer, self.relay, self.route = None, None, None
    self.issued, self.sent, self.received, self.refunded = 0, 0, 0, 0

def link(peer, relay, route):
    """Says whom to believe. It cannot be changed, so not even the banker can forge a credit later.

    peer is the other half. relay is the proxy, in this cluster, of the principal that the other
    cluster submits as. route is the proxy of this cluster's own route.
    """
    require(caller == self.banker, "only the banker may link")
    require(self.peer == None, "already linked")
    require([type(peer), type(relay), type(route)] == ["int"] * 3, "expected three identities")
    self.peer, self.relay, self.route = peer, relay, route

def open(account, balance = 0, owner = None):
    """Opens an account, by default for the caller."""
    _check_name(account)
    require(account not in self.owners, "that name is taken")
    require(type(balance) == "int" and balance >= 0, "a balance cannot be negative")
    require(balance == 0 or caller == self.banker, "only the banker may create money")
    self.owners[account] = caller if owner == None else owner
    self.balances[account] = balance
    self.issued += balance

def balance(account):
    require(account in self.owners, "no such account")
    require(caller == self.owners[account] or caller == self.banker, "not your account")
    return self.balances[account]

def transfer(source, target, amount):
    """Moves money within this half, atomically."""
    _debit(source, amount)
    _credit(target, amount)

def send(source, target, amount):
    """Starts moving money to an account of the other half."""
    require(self.peer != None, "not linked yet")
    _check_name(target)  # a value too large to deliver would come back as None
    _debit(source, amount)
    self.sent += amount
    emit(ROUTE, {"source": source, "target": target, "amount": amount})

def receive(payment, origin):
    """Called by the other cluster's route, once for each send."""

    # Anyone can call this with any origin, so the origin counts only from the relay.
    require(caller == self.relay, "only the relay may credit")
    require(origin["sender"] == self.peer, "not from the other half")
    _credit(payment["target"], payment["amount"])
    self.received += payment["amount"]

def refused(payment, outcome):
    """Called by this cluster's route, once for each send whose receive aborted.

    It is not tried twice, so it must not fail. That is why accounts are never closed.
    """
    require(caller == self.route, "only the route may refund")
    _credit(payment["source"], payment["amount"])
    self.refunded += payment["amount"]

def books():
    """What this half holds is always issued - sent + refunded + received."""
    require(caller == self.banker, "only the banker may see the books")
    return {"issued": self.issued, "sent": self.sent, "refunded": self.refunded, "received": self.received}

def _check_name(account):
    require(type(account) == "string" and len(account) <= 64, "an account's name is a string of up to 64 bytes")

def _debit(account, amount):
    require(type(amount) == "int" and amount > 0, "amount must be positive")
    require(self.owners.get(account) == caller, "not your account")
    require(amount <= self.balances[account], "insufficient funds")
    self.balances[account] -= amount

def _credit(account, amount):
    require(account in self.balances, "no such account")
    self.balances[account] += amount
