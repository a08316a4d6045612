# From the top of the repository: docker build -f deploy/Dockerfile -t nightvar .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/nightvar \
    && /opt/nightvar/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim
COPY --from=build /opt/nightvar /opt/nightvar
RUN useradd --uid 10001 --user-group --create-home nightvar \
    && install -d -o nightvar -g nightvar /var/cache/nightvar /reports
USER 10001:10001
WORKDIR /home/nightvar

# Kernels are cached for one kind of processor, so name one that every node has: x86-64-v3 is AVX2.
# Use x86-64-v4 if all nodes have AVX-512, and generic on ARM.
ARG CPU=x86-64-v3
ENV PATH=/opt/nightvar/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/nightvar \
    NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES=""
RUN ["nightvar", "warm-up"]

ENTRYPOINT ["nightvar"]
CMD ["--help"]
