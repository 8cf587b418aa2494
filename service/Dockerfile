# From the repository's root: docker build -f service/Dockerfile -t dynnorm .
FROM python:3.11-slim-bookworm AS build
ENV UV_PROJECT_ENVIRONMENT=/opt/dynnorm/venv UV_COMPILE_BYTECODE=1 UV_NO_CACHE=1 UV_PYTHON_DOWNLOADS=never
WORKDIR /opt/source
RUN python -m pip install --no-cache-dir uv==0.13.15

COPY pyproject.toml uv.lock ./
RUN uv sync --frozen --no-dev --no-install-project

COPY README.md LICENSE ./
COPY dynnorm_engine dynnorm_engine
COPY clients/python/dynnorm_client clients/python/dynnorm_client
COPY service/dynnorm_service service/dynnorm_service
RUN uv sync --frozen --no-dev --no-editable

# Every kernel that a client can reach, which takes minutes. Numba files them under the package's path, so the
# environment must stay where it is.
COPY service/with-kernels /opt/dynnorm/with-kernels
RUN mkdir /opt/dynnorm/kernels \
    && /opt/dynnorm/with-kernels /opt/dynnorm/venv/bin/python -I -c \
        "from dynnorm_service.capacity.warm_up import every_run; [run() for run in every_run()]" \
    && cp -R /tmp/kernels/. /opt/dynnorm/kernels \
    && chmod -R a+rX /opt/dynnorm

FROM python:3.11-slim-bookworm
COPY --from=build /opt/dynnorm /opt/dynnorm
ENV PATH=/opt/dynnorm/venv/bin:$PATH DYNNORM_HOST=0.0.0.0 DYNNORM_PORT=8000
# A new volume takes the owner of the folder that it is mounted on.
RUN mkdir -p /data/recordings && chmod 750 /data/recordings && chown 10001:10001 /data/recordings
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=180s \
    CMD python -I -c "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ['DYNNORM_PORT'])); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"
ENTRYPOINT ["/opt/dynnorm/with-kernels", "dynnorm"]
CMD ["serve"]
