# Build from the root of the repository: docker build -f deploy/Dockerfile -t portici .
FROM python:3.11-slim
COPY pyproject.toml constraints.txt README.md config.toml /source/
COPY drivers /source/drivers
COPY examples /source/examples
COPY portici /source/portici
COPY scheduler /source/scheduler
COPY sim /source/sim
RUN pip install --no-cache-dir --constraint /source/constraints.txt "/source[weather]" \
    && rm -r /source \
    && useradd --system --groups dialout portici \
    && install -d -o portici /data
USER portici
WORKDIR /data
ENV PYTHONUNBUFFERED=1 PORTICI_STATE_DIR=/data/state
ENTRYPOINT ["portici"]
