# PostgreSQL with lpbound preloaded and created. From the top of the checkout:
#
#   docker build --file docker/Dockerfile --build-arg PG_MAJOR=18 --tag lpbound .
ARG PG_MAJOR=18
ARG DEBIAN_RELEASE=bookworm

FROM rust:1.95-slim-${DEBIAN_RELEASE} AS rust

FROM postgres:${PG_MAJOR}-${DEBIAN_RELEASE} AS build
COPY --from=rust /usr/local/cargo /usr/local/cargo
COPY --from=rust /usr/local/rustup /usr/local/rustup
ENV CARGO_HOME=/usr/local/cargo RUSTUP_HOME=/usr/local/rustup PATH=/usr/local/cargo/bin:$PATH
RUN apt-get update && apt-get install --yes --no-install-recommends ca-certificates make
COPY . /src
RUN /src/docker/stage.sh /stage

FROM postgres:${PG_MAJOR}-${DEBIAN_RELEASE}
COPY --from=build /stage /
