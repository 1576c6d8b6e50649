# From the top of the repository:
#   docker build --file deploy/Dockerfile --tag minorant:local .
# Add --build-arg 'EXTRAS=[ray]' for an image that can run Ray.

FROM python:3.11-slim-bookworm AS build
ARG EXTRAS=""
# Building the wheel compiles the kernels, which fit only the numba that compiled them.
ENV PIP_CONSTRAINT=/source/constraints.txt PIP_BUILD_CONSTRAINT=/source/constraints.txt
WORKDIR /source
COPY pyproject.toml hatch_build.py README.md LICENSE deploy/constraints.txt ./
COPY proto proto
COPY oracles oracles
COPY master master
COPY examples examples
RUN python -m venv /opt/minorant \
    && /opt/minorant/bin/pip install --no-cache-dir ".${EXTRAS}"

FROM python:3.11-slim-bookworm
COPY --from=build /opt/minorant /opt/minorant
COPY deploy/make-secrets.sh /usr/local/lib/minorant/make-secrets.sh
COPY deploy/start.sh /usr/local/lib/minorant/start.sh
# A new volume takes the owner of the folder that it is first mounted on.
RUN useradd --uid 10001 --user-group --home-dir /tmp --no-create-home minorant \
    && install --directory --owner 10001 --group 10001 --mode 0700 /state /secrets \
        /issued/master /issued/pool /issued/client /issued/ray \
        /issued/hydro /issued/thermal /issued/air
ENV PATH=/opt/minorant/bin:/usr/local/bin:/usr/bin:/bin HOME=/tmp NUMBA_CACHE_DIR=/tmp/numba
WORKDIR /files
USER 10001:10001
EXPOSE 50051 8080
ENTRYPOINT ["sh", "/usr/local/lib/minorant/start.sh", "minorant"]
CMD ["--help"]
