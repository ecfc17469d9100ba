#!/bin/sh
# Starts the cluster of docker-compose.yml, and returns once every member is
# ready and none is still a learner. `make up` runs it from the repository's root.
#
#	up.sh 3|5 [monitoring]
#
# Three nodes found the cluster and two more join it, so a cluster of five is
# made in the same way whether or not it was a cluster of three before.
# The credentials are made once, and their certificates renewed each time.
set -eu

size=$1
patience=120 # seconds for the members to be ready
credentials=${CREDENTIALS:-send-credentials}
started=
members=

compose() { sh deploy/compose/compose.sh --profile five "$@"; }
endpoint() { echo "127.0.0.1:${PORT_PREFIX:-7}10${1#n}"; }
endpoints() { for each in "$@"; do endpoint "$each"; done | paste -s -d , -; }
matches() { printf '%s\n' "$1" | grep -q "$2"; }

# cli NODES ARGS... runs cluster-cli against a list of nodes.
cli() {
	at=$(endpoints $1)
	shift
	bin/cluster-cli --endpoints "$at" --credentials "$credentials/admin" "$@"
}

# give SERVICE DIR USER copies credentials to a service's volume, for its user alone to read.
give() {
	container=$(compose --profile monitoring ps --all --quiet "$1") &&
		(cd "$credentials/$2" && tar -cf - --owner="$3" --group="$3" --numeric-owner -- *) |
		docker cp - "$container:/credentials"
}

start() {
	compose up --no-start "$@" || exit 1
	for each in "$@"; do
		# A new ledger's first admin must have the key as it is now, rotated or not.
		cp "$credentials/admin/key.pub" "$credentials/$each/admin.pub" && give "$each" "$each" 65532 || exit 1
	done
	compose start "$@" || exit 1
	started="$started $*"
}

# settled NODE succeeds if that node finds all the members ready. It starts any
# that the node lists, even with no leader, since the quorum may need them.
settled() {
	if ! status=$(cli "$1" status --json --timeout 5s 2>&1); then
		matches "$status" 'not signed with the current key' || return 1
		echo "The cluster does not know the key in $credentials/admin. Put its own credentials back, or 'make destroy' its data." >&2
		exit 1
	fi
	members=$(printf '%s\n' "$status" | grep -o '{"name":"n[1-5]"' | cut -d '"' -f 4)
	for member in $members; do
		matches "$started" "$member" || start "$member"
	done
	matches "$members" "$1" && ! matches "$status" '{"name":"n[1-5]",[^}]*"ready":false' &&
		kinds=$(cli "$1" member list --timeout 5s 2>/dev/null) && ! matches "$kinds" '^n[1-5] .* learner '
}

# settle NODES... waits until one of them finds all the members ready.
settle() {
	deadline=$(($(date +%s) + patience))
	while [ "$(date +%s)" -lt "$deadline" ]; do
		for node in "$@"; do
			if settled "$node"; then return; fi
		done
		sleep 0.2
	done
	compose logs --tail 10 $started >&2
	cli "$started" status >&2 || true
	echo "Not every member is ready after $patience seconds. The nodes were left running, and may still be catching up." >&2
	exit 1
}

case $size in
3 | 5) ;;
*) echo "NODES must be 3 or 5, not '$size'." >&2 && exit 2 ;;
esac

if [ -e "$credentials/ca" ]; then
	bin/cluster-cli credentials renew "$credentials" >/dev/null
else
	bin/cluster-cli credentials init "$credentials" --nodes n1,n2,n3,n4,n5 >/dev/null
	echo "Made credentials in $credentials."
fi

start n1 n2 n3
settle n1 n2 n3
for joiner in n4 n5; do
	if matches "$members" $joiner; then
		[ "$size" = 5 ] || echo "$joiner is a member, so it is started too."
	elif [ "$size" = 5 ]; then
		cli "$members" member add $joiner $joiner:7201 >/dev/null
		start $joiner
		settle $joiner
	fi
done
for node in $started; do
	if ! matches "$members" "$node"; then
		echo "$node is not a member, so it is stopped."
		compose stop "$node"
	fi
done

if [ "${2:-}" = monitoring ]; then
	compose --profile monitoring up --no-start prometheus grafana
	give prometheus monitor 65534
	compose --profile monitoring start prometheus grafana
	echo "Grafana is at http://127.0.0.1:3000 and Prometheus at http://127.0.0.1:9090."
fi

endpoints $members >"$credentials/endpoints"
echo
cli "$members" status
echo
if [ "$credentials" = send-credentials ]; then
	echo "In this directory bin/cluster-cli is now that cluster's admin. To be so elsewhere:"
fi
echo "export SEND_ENDPOINTS=$(endpoints $members) SEND_CREDENTIALS='$(cd "$credentials" && pwd)/admin'"
