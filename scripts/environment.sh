# Sourced by the other scripts. Sets $root and $venv, and defines `prepare`.

root=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")
venv=$root/.venv

# prepare [EXTRA]: bring .venv up to date, with that extra. It writes only to standard error.
prepare() (
    cd "$root"
    exec >&2 </dev/null
    # A stamp is written only after its step succeeds, so an interrupted step runs again.
    local installed=$venv/installed-${1:-base}.stamp built=$venv/built.stamp recipe sources
    recipe=$({ pwd; cat pyproject.toml setup.py; } | cksum)
    sources=$(native_sources | cksum)
    if stamped "$installed" "$recipe" && stamped "$built" "$(build_state "$sources")"; then
        return
    fi

    exec 9<scripts/environment.sh
    flock 9 # two first runs at once take turns
    if ! stamped "$installed" "$recipe"; then
        rm -f "$installed"
        install_project "${1:-}"
        echo "$recipe" >"$installed"
    fi
    if ! stamped "$built" "$(build_state "$sources")"; then
        rm -f "$built"
        "$venv/bin/python" setup.py --quiet build_ext --inplace
        build_state "$sources" >"$built"
    fi
)

stamped() { [[ -x $venv/bin/python && -f $1 && $(<"$1") == "$2" ]]; }

native_sources() {
    find pbcbf_fast/_native -regex '.*\.\(pyx\|pxd\|pxi\|h\|hpp\|cpp\)' -exec cksum {} + | sort
}

# The list of extensions is part of the state, so that a deleted one is built again.
build_state() { echo "$1" pbcbf_fast/_native/*.so; }

find_python() {
    local candidate
    for candidate in ${PYTHON:-python3 python3.11 python3.12 python3.13 python3.14}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "pbcbf_fast needs Python 3.11 or later. Install it, or set PYTHON to its path." >&2
    return 1
}

install_project() {
    local python pip=("$venv/bin/python" -m pip --disable-pip-version-check --quiet)
    echo "Installing pbcbf_fast into $venv. The first time takes a few minutes."
    if ! "${pip[@]}" --version &>/dev/null; then
        python=$(find_python) || return
        "$venv/bin/python" -c '' 2>/dev/null || rm -f "$venv"/bin/python* # links to a lost Python
        rm -f "$venv"/*.stamp
        "$python" -m venv "$venv" || {
            echo "Could not create $venv. On Debian or Ubuntu, run: apt install python3-venv"
            return 1
        }
    fi
    # The build tools live in .venv too, so that an edit rebuilds only the extension it touches.
    local tools
    mapfile -t tools < <("$venv/bin/python" -c 'import tomllib
print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")')
    "${pip[@]}" install "${tools[@]}"
    "${pip[@]}" install --no-build-isolation --editable ".${1:+[$1]}"
}
