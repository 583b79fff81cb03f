#!/bin/sh
# Installs or upgrades sdrshare as a systemd service. Settings and state that exist are never touched.
set -eu

usage() {
    cat <<'END'
usage: sudo sh install.sh [--name NAME] [--node NODE] [--package SOURCE] [--root FOLDER] [--files-only]

  --name NAME       the instance, sdrshare@NAME, with settings in /etc/sdrshare/NAME.toml (default: NODE, or main)
  --node NODE       make the instance a primary, monitor, receiver or air, and not the daemon
  --package SOURCE  what pip installs into /opt/sdrshare (default: this checkout, with the rtlsdr extra)
  --root FOLDER     install under FOLDER, as for an image, and leave the running system alone
  --files-only      install no Python package
END
}

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

# As the service's user, since loading a cached kernel runs whatever that user has put there.
precompile() {
    echo "Compiling the kernels, which takes minutes on a small board."
    cache=/var/cache/sdrshare/$name
    install -d -o sdrshare -g sdrshare "$cache" &&
        runuser -u sdrshare -- env --chdir=/ NUMBA_CACHE_DIR="$cache/numba" \
            /opt/sdrshare/bin/python3 -I -m sdrshare.daemon._precompile
}

here=$(cd "$(dirname "$0")" && pwd)
unset name
node='' package='' root='' files_only=no
while [ $# -gt 0 ]; do
    case $1 in
        --name | --node | --package | --root) [ $# -gt 1 ] || fail "$1 needs a value" ;;
    esac
    case $1 in
        --name) name=$2 && shift ;;
        --node) node=$2 && shift ;;
        --package) package=$2 && shift ;;
        --root) root=$2 && shift ;;
        --files-only) files_only=yes ;;
        -h | --help) usage && exit ;;
        *) fail "unknown argument $1; see --help" ;;
    esac
    shift
done
case $node in
    '') ;;
    air) command=air ;;
    primary | monitor | receiver) command="node $node" ;;
    *) fail "--node is '$node'; use primary, monitor, receiver or air" ;;
esac
name=${name-${node:-main}}
case $name in
    '' | *[!A-Za-z0-9_-]*) fail "--name is '$name'; use letters, digits, - and _" ;;
esac
[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "this needs root; run it with sudo"
[ -n "$root" ] || [ -d /run/systemd/system ] || fail "systemd is not running; to prepare an image, give --root"

umask 022
if [ $files_only = no ]; then
    [ -n "$package" ] || [ -f "$here/../pyproject.toml" ] || fail "this is no checkout; give --package"
    package=${package:-"$(dirname "$here")[rtlsdr]"}
    # The system's Python, as the service cannot see one in a home folder.
    "${PYTHON:-/usr/bin/python3}" -m venv "$root/opt/sdrshare" || fail "no venv; apt install python3-venv"
    "$root/opt/sdrshare/bin/python3" -m pip install --quiet --upgrade "$package"
    # pip wrote the path of Python as seen from outside the image.
    [ -z "$root" ] || sed -i '1s|.*|#!/opt/sdrshare/bin/python3|' "$root/opt/sdrshare/bin/sdrshare"
    mkdir -p "$root/usr/local/bin"
    ln -sf /opt/sdrshare/bin/sdrshare "$root/usr/local/bin/sdrshare"
fi

install -D -m 644 "$here/sdrshare@.service" "$root/etc/systemd/system/sdrshare@.service"
install -D -m 644 "$here/sdrshare.sysusers.conf" "$root/etc/sysusers.d/sdrshare.conf"
install -D -m 644 "$here/60-sdrshare.rules" "$root/etc/udev/rules.d/60-sdrshare.rules"
install -D -m 644 "$here/sdrshare-blacklist-dvb.conf" "$root/etc/modprobe.d/sdrshare-blacklist-dvb.conf"

if [ -n "$node" ]; then
    drop_ins=$root/etc/systemd/system/sdrshare@$name.service.d
    mkdir -p "$drop_ins"
    printf '[Service]\nEnvironment="SDRSHARE_COMMAND=%s"\n' "$command" >"$drop_ins/node.conf"
fi

settings=/etc/sdrshare/$name.toml
if [ ! -e "$root$settings" ]; then
    mkdir -p "$root/etc/sdrshare"
    sed "s|sdrshare\([@/]\)example|sdrshare\1$name|" "$here/example.toml" >"$root$settings"
fi

if [ -z "$root" ]; then
    systemd-sysusers sdrshare.conf
    systemctl daemon-reload
    { udevadm control --reload && udevadm trigger --subsystem-match=usb; } || echo "plug the radio in again"
    modprobe --quiet --remove dvb_usb_rtl28xxu || true
    [ $files_only = yes ] || precompile || echo "the kernels will be compiled at the first start"
    sh "$here/restart.sh"
fi
echo "Installed. Check $settings, then: sudo systemctl enable --now sdrshare@$name"
