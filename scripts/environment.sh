# Sourced with the name of an extra: makes or updates .venv, and puts it first on PATH.
root="$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)"
python3 -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fastfl needs Python 3.11 or later")'
[ -x "$root/.venv/bin/pip" ] || python3 -m venv "$root/.venv"
if ! cmp -s "$root/pyproject.toml" "$root/.venv/installed-$1"; then
    echo "Installing fastfl[$1] into .venv" >&2
    "$root/.venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root[$1]"
    cp "$root/pyproject.toml" "$root/.venv/installed-$1"
fi
export PATH="$root/.venv/bin:$PATH"
