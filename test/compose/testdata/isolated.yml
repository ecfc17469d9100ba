# Keeps the look-ups of stopped peers' names from leaving the machine.
services:
  n1: &isolated
    dns: 127.0.0.1
  n2: *isolated
  n3: *isolated
  n4: *isolated
  n5: *isolated
