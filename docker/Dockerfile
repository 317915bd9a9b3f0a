# Build from the project's root: docker build -f docker/Dockerfile .
FROM python:3.13-slim AS build
RUN python -m venv /opt/evokebase
WORKDIR /source
COPY requirements.txt .
RUN /opt/evokebase/bin/pip install --no-cache-dir --requirement requirements.txt
COPY pyproject.toml README.md ./
COPY analysis analysis
COPY platform platform
COPY templates templates
RUN /opt/evokebase/bin/pip install --no-cache-dir --no-deps .

FROM python:3.13-slim
RUN useradd --uid 10001 --create-home evokebase
COPY --from=build /opt/evokebase /opt/evokebase
ENV PATH=/opt/evokebase/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/home/evokebase/numba
USER 10001
WORKDIR /home/evokebase
EXPOSE 8000
CMD ["evokebase", "web", "--host", "0.0.0.0", "--port", "8000"]
