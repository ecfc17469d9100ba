#!/bin/sh
# Starts the cluster of docker-compose.yml, and returns once every node is ready
# and votes. `make up` runs it from the repository's root.
#
#	up.sh 3|5 [monitoring]
#
# Three nodes found the cluster and two more join it, so a cluster of five is
# made in the same way whether or not it was a cluster of three before.
set -eu

size=$1
patience=120 # seconds for a node to be ready

compose() { sh deploy/compose/compose.sh "$@"; }
endpoint() { echo "127.0.0.1:${PORT_PREFIX:-7}10${1#n}"; }

endpoints=$(endpoint n1),$(endpoint n2),$(endpoint n3)
cli() { bin/cluster-cli --endpoints "$endpoints" "$@"; }

# has NODE FIELDS succeeds if the node's status has these fields.
has() { cli status --json 2>/dev/null | grep -q "{\"name\":\"$1\",[^}]*$2"; }

start() {
	compose --profile five up --detach "$@"
	deadline=$(($(date +%s) + patience))
	for node in "$@"; do
		until has "$node" '"voter":true,"ready":true'; do
			if [ "$(date +%s)" -ge "$deadline" ]; then
				compose --profile five logs --tail 20 "$node" >&2
				cli status >&2 || true
				echo "$node is not a ready voter after $patience seconds. It was left running, and may still be catching up." >&2
				exit 1
			fi
			sleep 0.2
		done
	done
}

case $size in
3 | 5) ;;
*) echo "NODES must be 3 or 5, not '$size'." >&2 && exit 2 ;;
esac

start n1 n2 n3
for joiner in n4 n5; do
	if has $joiner ''; then
		[ "$size" = 5 ] || echo "$joiner is a member, so it is started too."
	elif [ "$size" = 5 ]; then
		cli member add $joiner $joiner:7201 >/dev/null
	else
		continue
	fi
	start $joiner
	endpoints=$endpoints,$(endpoint $joiner)
done

if [ "${2:-}" = monitoring ]; then
	compose --profile monitoring up --detach prometheus grafana
	echo "Grafana is at http://127.0.0.1:3000 and Prometheus at http://127.0.0.1:9090."
fi

echo
cli status
echo
echo "export SEND_ENDPOINTS=$endpoints"
