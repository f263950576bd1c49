# docs/deployment.md describes the targets. The base is any Debian image with Python 3.11 to 3.13
# and its venv module.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source
COPY requirements.txt ./
RUN python3 -m venv /opt/projclust \
    && /opt/projclust/bin/pip install --no-deps --only-binary :all: -r requirements.txt
COPY . ./
# Nothing at run time needs pip, the libraries' own tests or their source maps.
RUN /opt/projclust/bin/pip install --no-deps . \
    && /opt/projclust/bin/pip check \
    && /opt/projclust/bin/pip uninstall --yes pip \
    && cd /opt/projclust/lib/python3*/site-packages \
    && find numba pandas scipy sklearn -type d -name tests -prune -exec rm -r {} + \
    && find dash dash_ag_grid -name '*.js.map' -delete

FROM ${BASE_IMAGE} AS runtime
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp projclust \
    && install -d -o projclust -g projclust -m 700 /data \
    && install -d -o projclust -g projclust /var/cache/projclust
COPY --from=build /opt/projclust /opt/projclust
ENV PATH=/opt/projclust/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/var/cache/projclust/numba \
    PROJCLUST_CACHE_HOME=/var/cache/projclust/results \
    PROJCLUST_HOME=/data \
    PROJCLUST_HOST=0.0.0.0 \
    PROJCLUST_PORT=8050 \
    PROJCLUST_WEB_PROCESSES=auto
USER 10001:10001
# The cache stays writable: a processor unlike the builder's compiles its own kernels, once.
RUN python -c "from projclust_dash.clustering import compile_kernels; compile_kernels()"
VOLUME /data
EXPOSE 8050
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD python -c "import http.client, os, sys; \
web = http.client.HTTPConnection('127.0.0.1', int(os.environ['PROJCLUST_PORT']), timeout=5); \
web.request('GET', '/healthz'); sys.exit(web.getresponse().status != 200)"
ENTRYPOINT ["projclust"]
CMD ["serve", "--no-browser"]

FROM runtime AS cmdstan
ARG CMDSTAN_VERSION=2.39.0
USER root
RUN apt-get update \
    && apt-get install --yes --no-install-recommends g++ make tini \
    && rm -r /var/lib/apt/lists/*
ENV CMDSTAN=/opt/cmdstan/cmdstan-${CMDSTAN_VERSION} \
    PROJCLUST_STAN_CACHE=/var/cache/projclust/stan
RUN python -m cmdstanpy.install_cmdstan --version "$CMDSTAN_VERSION" --dir /opt/cmdstan \
    && python -c "from projclust_dash.model.inference.engines.cmdstan import compile_programs; compile_programs()" \
    && chmod -R a+rX /opt/cmdstan \
    && chown -R projclust:projclust /var/cache/projclust
USER 10001:10001
# CmdStan's chains are processes, and those of a cancelled fit need a parent to collect them.
ENTRYPOINT ["tini", "--", "projclust"]
CMD ["serve", "--no-browser"]

# The last stage is the one that a plain build gives.
FROM runtime AS default
