# See docs/container.md. BASE is any image with glibc, and Python 3.11 or later with venv.
ARG BASE=python:3.12-slim

FROM ${BASE} AS installed
COPY . /src
# The launcher takes the command's place, so that `docker exec … sparseface` has the kernels too.
RUN python -m venv /opt/sparseface \
    && /opt/sparseface/bin/python -m pip install --no-cache-dir --no-compile --only-binary :all: \
        "/src[postgres,watch]" \
    && /opt/sparseface/bin/python -m pip uninstall --yes pip setuptools \
    && /opt/sparseface/bin/python /src/scripts/container/trim.py /opt/sparseface \
    && install /src/scripts/container/launch.py /opt/sparseface/bin/sparseface \
    && PYTHONPATH=/src/scripts/container \
        /opt/sparseface/bin/python -c "import launch; launch.compile_kernels()"

FROM installed AS fetched
ARG MODELS=yes
ARG MODELS_URL=
ARG HF_ENDPOINT=
# Galleries on dlib's network need its files. A mirror is asked for those and for SFace's at once.
RUN fetch="/opt/sparseface/bin/sparseface download-models /models" \
    && mkdir /models && case "$MODELS,$MODELS_URL" in \
        yes,) $fetch && $fetch --network dlib ;; \
        yes,*) $fetch --url "$MODELS_URL" ;; \
        no,*) ;; \
        *) echo "MODELS must be yes or no, not '$MODELS'" >&2; exit 1 ;; \
    esac

FROM ${BASE}
# A new named volume takes its folder's mode, and must suit any --user.
RUN install -d -o 1000 -g 1000 -m 1777 /gallery && install -d -o 1000 -g 1000 /models
# SQLite rewrites the gallery after a removal, through a file that needs room and holds faces.
ENV PATH=/opt/sparseface/bin:$PATH \
    SPARSEFACE_MODELS=/models \
    SQLITE_TMPDIR=/gallery
USER 1000:1000
VOLUME /gallery
EXPOSE 8000
# http.client, since urllib would ask any proxy that the environment names.
HEALTHCHECK --interval=10s --timeout=5s --start-period=2m CMD ["python", "-c", \
    "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["sparseface"]
CMD ["serve", "/gallery", "--create", "--host", "0.0.0.0"]
COPY --from=installed /opt/sparseface /opt/sparseface
COPY --from=fetched /models /models
