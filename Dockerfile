# `make image` builds static binaries into bin/image and then this file, so no
# base image is needed.
FROM scratch

COPY bin/image/bin/ /bin/
# An empty /data, whose owner a new volume inherits.
COPY --chown=65532:65532 bin/image/volumes/ /

USER 65532:65532
ENV PATH=/bin \
    SEND_DATA=/data \
    SEND_LISTEN=0.0.0.0:7101 \
    SEND_PEER_LISTEN=0.0.0.0:7201 \
    SEND_HTTP_LISTEN=0.0.0.0:7301
VOLUME /data
EXPOSE 7101 7201 7301
HEALTHCHECK --interval=2s --timeout=3s --start-period=30s --retries=3 CMD ["/bin/send-node", "probe"]
ENTRYPOINT ["/bin/send-node"]
