def veto():
    fail("this transaction was meant to abort")
