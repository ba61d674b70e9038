# BASE is any glibc image with Python 3.11 or later and its venv module.
ARG BASE=python:3.13-slim

FROM ${BASE} AS build
COPY . /source
RUN python3 -m venv /opt/hookmeter \
    && /opt/hookmeter/bin/pip install --no-cache-dir --quiet -c /source/requirements.lock "/source[redis]"

FROM ${BASE}
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /data --shell /usr/sbin/nologin hookmeter \
    && install -d -o hookmeter -g hookmeter -m 0700 /data
COPY --from=build /opt/hookmeter /opt/hookmeter
ENV PATH=/opt/hookmeter/bin:$PATH HOOKMETER_DATA_DIR=/data
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8787
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import os, http.client as h; c = h.HTTPConnection('127.0.0.1', int(os.getenv('PORT') or 8787), 8); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["hookmeter"]
CMD ["serve", "--host", "0.0.0.0"]
