# The image for kuberay.yaml. Build it from the root of this checkout:
#   docker build --file cluster_configs/Dockerfile --build-arg STUDY=path/to/study --tag IMAGE .
FROM python:3.11
ARG STUDY=examples/heat_sink
WORKDIR /root

COPY pyproject.toml constraints.txt README.md LICENSE cages-dist/
COPY cages_dist cages-dist/cages_dist
COPY workers cages-dist/workers
COPY cluster_configs cages-dist/cluster_configs
COPY $STUDY study
RUN bash cages-dist/cluster_configs/install.sh
ENV PATH=/root/cages-venv/bin:$PATH
