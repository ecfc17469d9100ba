"""Methods for the slots of a parent that all rectangles share."""

def area():
    return call(this, "width") * call(this, "height")

def widen(by):
    call(this, "assign", "width", call(this, "width") + by)
