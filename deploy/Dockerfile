# From the repository's root:
#   docker build -f deploy/Dockerfile -t albatross .
#   docker build -f deploy/Dockerfile -t albatross-signer --target signer .

# Rust and a C compiler.
ARG BUILDER_IMAGE=rust:1.95-slim-bookworm
# Bash, coreutils, and a C library no older than the builder's.
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILDER_IMAGE} AS build
WORKDIR /src
COPY . .
# One build for both binaries compiles their dependencies once. It leaves out the simulator and its forgeable signatures.
RUN cargo build --release --locked --no-default-features --package albatross --package albatross-signer \
 && target="${CARGO_TARGET_DIR:-target}" \
 && install -D -t /out "$target/release/albatross" "$target/release/albatross-signer" \
 && install -D -m 644 -t /out/licenses LICENSE-APACHE LICENSE-MIT \
 && rm -rf "$target"

FROM ${RUNTIME_IMAGE} AS runtime
COPY --from=build /out/licenses /usr/share/licenses/albatross
# A new volume takes the owner and mode of the folder that it is mounted on.
RUN echo 'albatross:x:10001:10001::/var/lib/albatross:/usr/sbin/nologin' >>/etc/passwd \
 && echo 'albatross:x:10001:' >>/etc/group \
 && install -d -m 700 -o 10001 -g 10001 /var/lib/albatross

FROM runtime AS signer-files
COPY --from=build /out/albatross-signer /usr/local/bin/
SHELL ["/bin/bash", "-o", "pipefail", "-c"]
RUN mkdir /signer \
 && ldd /usr/local/bin/albatross-signer | grep -o '/[^ ]*' | xargs cp --dereference --parents -t /signer \
 && cp --archive --parents -t /signer \
      /usr/local/bin/albatross-signer /usr/share/licenses/albatross /var/lib/albatross /etc/passwd /etc/group

# The signer and the libraries that it links, and no other program.
FROM scratch AS signer
COPY --from=signer-files /signer /
LABEL org.opencontainers.image.title="albatross-signer" org.opencontainers.image.licenses="MIT OR Apache-2.0"
ENV PATH=/usr/local/bin
USER 10001:10001
ENTRYPOINT ["/usr/local/bin/albatross-signer"]
CMD ["--help"]

FROM runtime AS albatross
COPY --from=build /out/albatross /usr/local/bin/
LABEL org.opencontainers.image.title="albatross" org.opencontainers.image.licenses="MIT OR Apache-2.0"
USER 10001:10001
WORKDIR /var/lib/albatross
ENTRYPOINT ["/usr/local/bin/albatross"]
CMD ["--help"]
