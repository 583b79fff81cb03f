#!/bin/sh
# Usage: make_venv.sh PYTHON FOLDER. Makes a virtual environment with pip in it.
set -eu
python=$1
folder=$2

if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "sdrshare needs Python 3.11 or later; name one with: make PYTHON=python3.11" >&2
    exit 2
fi

# Debian leaves ensurepip out of its python3 package.
if ! "$python" -c 'import ensurepip' 2>/dev/null; then
    if "$python" -m pip --version >/dev/null 2>&1; then
        "$python" -m venv --without-pip "$folder"
        exec "$python" -m pip --python "$folder/bin/python" install --quiet pip
    fi
    package=$("$python" -c 'import sys; print("python%d.%d-venv" % sys.version_info[:2])')
    as_root=$([ "$(id -u)" = 0 ] || echo sudo)
    echo "This Python cannot make a virtual environment; installing $package." >&2
    if ! { $as_root apt-get update -qq && $as_root apt-get install -y -qq "$package"; }; then
        echo "Install $package, then run make again." >&2
        exit 2
    fi
fi
"$python" -m venv "$folder"
