def init():
    self.count = 0

def read():
    return self.count

def announce(news):
    emit("news", news)
    self.count += 1
    return self.count
