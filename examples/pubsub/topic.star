"""Publish and subscribe: one transaction delivers to every subscriber.

A subscriber's own code could abort that transaction, and silence the topic for
all. So the topic delivers only to mailboxes that it made itself.
"""

load("mailbox.star", "Mailbox")

# Delivering to all of them must fit in one transaction's gas.
MAX_SUBSCRIBERS = 100

def init():
    self.publisher = caller
    self.mailboxes = {}  # subscriber -> Mailbox

def subscribe():
    """Returns the caller's mailbox."""
    if caller not in self.mailboxes:
        require(len(self.mailboxes) < MAX_SUBSCRIBERS, "the topic is full")
        self.mailboxes[caller] = new(Mailbox, caller)
    return self.mailboxes[caller]

def unsubscribe(subscriber):
    require(caller in (subscriber, self.publisher), "only the subscriber or the publisher may unsubscribe")
    require(subscriber in self.mailboxes, "not subscribed")
    self.mailboxes.pop(subscriber)

def publish(news):
    require(caller == self.publisher, "only the publisher may publish")
    for mailbox in self.mailboxes.values():
        call(mailbox, "deliver", news)
    emit("news", news)  # and to the world outside, once this commits
