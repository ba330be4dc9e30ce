ARG BASE=python:3.12-slim
FROM ${BASE}

COPY . /src
RUN python -m venv /opt/sparseface \
    && /opt/sparseface/bin/pip install --no-cache-dir /src \
    && rm -r /src \
    && useradd --uid 1000 sparseface \
    && install -d -o sparseface /gallery

ENV PATH=/opt/sparseface/bin:$PATH \
    NUMBA_CACHE_DIR=/tmp/numba
USER sparseface
VOLUME /gallery
EXPOSE 8000
HEALTHCHECK --start-period=2m \
    CMD ["python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/readyz')"]
ENTRYPOINT ["sparseface"]
CMD ["serve", "/gallery", "--create", "--host", "0.0.0.0"]
