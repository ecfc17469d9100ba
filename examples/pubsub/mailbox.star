"""Keeps a topic's news for one subscriber."""

def init(subscriber):
    self.topic = caller
    self.subscriber = subscriber
    self.news = []

def deliver(news):
    require(caller == self.topic, "only the topic may deliver")
    self.news.append(news)

def read(start = 0, limit = 100):
    """Returns news from a position on. A page at a time, so that no backlog is too long to read."""
    require(caller == self.subscriber, "not your mailbox")
    return [self.news[i] for i in range(start, min(start + limit, len(self.news)))]
