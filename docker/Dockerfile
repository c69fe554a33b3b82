# Build from the project's root: docker build -f docker/Dockerfile -t fiberscope .
ARG BUILD_IMAGE=rust:1.95-trixie
ARG RUNTIME_IMAGE=gcr.io/distroless/cc-debian13

FROM ${BUILD_IMAGE} AS build
WORKDIR /source
COPY . .
# The runtime image has no shell, so the empty data directory is made here.
RUN cargo build --release --locked && mkdir /data

FROM ${RUNTIME_IMAGE}
COPY --from=build /source/target/release/fiberscope /usr/local/bin/fiberscope
COPY --from=build --chown=65532:65532 /data /data
USER 65532:65532
ENV FIBERSCOPE_LISTEN=0.0.0.0:8080 FIBERSCOPE_DATA_DIR=/data
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=10s CMD ["/usr/local/bin/fiberscope", "health"]
ENTRYPOINT ["/usr/local/bin/fiberscope"]
CMD ["serve"]
