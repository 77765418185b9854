# Puts your own C++ agent on the flexaladin image. Copy this folder, replace main.cc, and rename
# `ridge` here and in CMakeLists.txt. From the project's root:
#
#   docker build -f docker/Dockerfile -t flexaladin .
#   docker build -f docker/Dockerfile -t flexaladin-sdk --target sdk .
#   docker build -t flexaladin-ridge examples/workload
#
# For a script or a finished binary, keep only the last stage, and install and copy what it needs.
ARG IMAGE=flexaladin
ARG SDK_IMAGE=flexaladin-sdk

FROM ${SDK_IMAGE} AS build
WORKDIR /workload
COPY . .
RUN cmake -S . -B /built -G Ninja -DCMAKE_BUILD_TYPE=Release && cmake --build /built
# The Debian packages of the libraries that the agent and libflexaladin load.
RUN objdump -p /built/ridge /usr/local/lib/libflexaladin.so \
    | awk '$1 == "NEEDED" && $2 !~ /^libflexaladin/ { print "*/" $2 }' \
    | xargs dpkg-query --search | cut -d: -f1 | sort -u > /built/runtime-packages

FROM ${IMAGE}
USER root
COPY --from=build /built/runtime-packages /tmp/
COPY --from=build /usr/local/lib/libflexaladin.so.* /usr/local/lib/
RUN apt-get update -qq \
 && xargs apt-get install -y -qq --no-install-recommends < /tmp/runtime-packages \
 && apt-get clean && rm -r /var/lib/apt/lists/* /tmp/runtime-packages && ldconfig
COPY --from=build /built/ridge /usr/local/bin/
USER 10001
