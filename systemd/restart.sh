#!/bin/sh
# Restarts the running instances, and keeps each pause under the given state folder.
# A daemon of version 0.1.0 ends its pause when it stops, so the mark is put back before the new one starts.
set -eu

units=$(systemctl list-units --plain --no-legend --state=active,activating 'sdrshare@*.service' | cut -d' ' -f1)
[ -n "$units" ] || exit 0
marks=$(find "${1:-/var/lib/sdrshare}" -type f -name paused 2>/dev/null || true)

echo "$units" | xargs -d '\n' systemctl stop || echo "restart.sh: an instance did not stop cleanly" >&2
echo "$marks" | while IFS= read -r mark; do
    # With -C, a link that was left in the mark's place is not followed.
    [ -z "$mark" ] || [ -e "$mark" ] || (set -C && : >"$mark")
done
echo "$units" | xargs -d '\n' systemctl start
