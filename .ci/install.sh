# What .ci/run and .ci/full share: the installing of programs that are missing.

has() { command -v "$@" >/dev/null; }

from_apt() {
    (($#)) || return 0
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
    ((EUID == 0)) || apt=(sudo "${apt[@]}")
    "${apt[@]}" update
    "${apt[@]}" install -y --no-install-recommends "$@" >/dev/null
}

# from_conda NAME PACKAGE... makes the environment .tools/NAME, once.
from_conda() {
    local prefix=$PWD/.tools/$1
    shift
    [ -e "$prefix/.ready" ] && return
    rm -rf "$prefix"
    micromamba create --quiet --yes --prefix "$prefix" --channel conda-forge "$@"
    touch "$prefix/.ready"
}

packages=()
has chromium chromium-browser google-chrome || packages+=(chromium)
