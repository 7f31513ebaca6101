# The aggregator's hub. See "Docker" in docs/deployment.md.
FROM python:3.11-slim-bookworm AS build

WORKDIR /src
COPY . .
# As constraints, the tests' pins fix every version without bringing in the test tools.
RUN python -m venv /opt/thermal-flex \
    && /opt/thermal-flex/bin/pip install --no-cache-dir --constraint requirements/hub.txt \
        ".[postgresql,openadr2]"

FROM python:3.11-slim-bookworm

RUN useradd --uid 10001 --user-group --home-dir /data --no-create-home thermal-flex \
    && install -d -o 10001 -g 10001 -m 0700 /data
COPY --from=build /opt/thermal-flex /opt/thermal-flex

ENV PATH=/opt/thermal-flex/bin:$PATH
ENV THERMAL_FLEX_HOST=0.0.0.0
ENV THERMAL_FLEX_PORT=8470
ENV THERMAL_FLEX_DATA_DIR=/data
# This tells the hub that its output is kept in a log, so it does not print its first tokens.
ENV JOURNAL_STREAM=container

USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8470

HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import http.client, os, sys; hub = http.client.HTTPConnection('127.0.0.1', int(os.environ['THERMAL_FLEX_PORT'])); hub.request('GET', '/api/v1/ready'); sys.exit(hub.getresponse().status != 200)"]

CMD ["thermal-flex", "serve"]
