#!/bin/sh
# Usage: start.sh COMMAND ...
# numba reads a cache only where it could also write, and the image's files may be read-only. So
# the kernels that were compiled with the image are copied to NUMBA_CACHE_DIR, in numba's layout.
set -eu

packages=${PACKAGES:-$(echo /opt/minorant/lib/python*/site-packages)}
for cache in $(find "$packages"/minorant* -name '*.nbi' -printf '%h\n' | sort -u); do
    source=${cache%/__pycache__}
    target=$NUMBA_CACHE_DIR/${source##*/}_$(printf %s "$source" | sha1sum | cut -c 1-40)
    mkdir -p "$target"
    cp "$cache"/*.nb[ic] "$target"
done
exec "$@"
