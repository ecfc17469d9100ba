"""B, which tells its caller who it takes them to be."""

def echo(message):
    return caller, message
