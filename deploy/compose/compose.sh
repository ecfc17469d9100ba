#!/bin/sh
# Runs whichever Compose this machine has.
if docker compose version >/dev/null 2>&1; then
	exec docker compose "$@"
elif command -v docker-compose >/dev/null; then
	exec docker-compose "$@"
fi
echo "Found neither 'docker compose' nor 'docker-compose': install Docker with Compose, or try 'make demo'." >&2
exit 1
