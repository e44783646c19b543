# From the top of the checkout: docker build --file deploy/Dockerfile --tag streamd .
FROM python:3.11-slim-bookworm AS build
ENV NUMBA_CACHE_DIR=/var/cache/streamd
COPY pyproject.toml constraints.txt README.md /src/
COPY streamd /src/streamd
RUN python -m venv /opt/streamd \
 && /opt/streamd/bin/pip install --no-cache-dir --constraint /src/constraints.txt /src
RUN /opt/streamd/bin/streamd compile

FROM python:3.11-slim-bookworm
RUN install -d -o 10001 -g 10001 /var/lib/streamd
COPY --from=build /opt/streamd /opt/streamd
COPY --from=build --chown=10001:10001 /var/cache/streamd /var/cache/streamd
ENV PATH=/opt/streamd/bin:$PATH NUMBA_CACHE_DIR=/var/cache/streamd
USER 10001:10001
VOLUME /var/lib/streamd
EXPOSE 9877
HEALTHCHECK --start-period=1m CMD ["streamd", "health"]
ENTRYPOINT ["streamd"]
CMD ["run", "/etc/streamd/streamd.yaml"]
