# From the project's root: docker build -f docker/Dockerfile -t flexaladin .
ARG BASE_IMAGE=debian:12-slim

FROM ${BASE_IMAGE} AS build
COPY scripts/packages.sh /tmp/
RUN bash -c 'source /tmp/packages.sh && install_packages "${BUILD_PACKAGES[@]}"'
# With the host's folder and options, ccache can use the objects that CI left in build-cache/.
ARG SOURCE_DIR=/src
ARG BUILD_OPTIONS
WORKDIR ${SOURCE_DIR}
COPY . .
RUN CCACHE_REMOTE_STORAGE="file:$PWD/build-cache|read-only" BUILD_TARGET=flexaladin \
    scripts/build.sh ${BUILD_OPTIONS} \
 && mkdir /built && strip -o /built/flexaladin build/flexaladin \
 && cp LICENSE build/third-party-notices /built/ \
 && objdump -p /built/flexaladin | awk '$1 == "NEEDED" { print "*/" $2 }' \
    | xargs dpkg-query --search | cut -d: -f1 | sort -u > /built/runtime-packages

# With --target sdk: the compiler and the installed library, for examples/workload/Dockerfile.
FROM build AS sdk
ARG BUILD_OPTIONS
RUN CCACHE_REMOTE_STORAGE="file:$PWD/build-cache|read-only" scripts/build.sh ${BUILD_OPTIONS} \
 && cmake --install build --strip && ldconfig

FROM ${BASE_IMAGE}
COPY --from=build /built/runtime-packages /tmp/
RUN apt-get update -qq \
 && xargs apt-get install -y -qq --no-install-recommends < /tmp/runtime-packages \
 && apt-get clean && rm -r /var/lib/apt/lists/* /tmp/runtime-packages \
 && useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin flexaladin \
 && install -d -o flexaladin -g flexaladin /results
COPY --from=build /built/flexaladin /usr/local/bin/
COPY --from=build /built/LICENSE /built/third-party-notices /usr/share/doc/flexaladin/
USER 10001
WORKDIR /results
EXPOSE 7451
# Healthy means that the coordinator answers: this container's own, or that of FLEXALADIN_SERVER.
# It reads FLEXALADIN_TLS as the main process does.
HEALTHCHECK --interval=10s --timeout=10s \
  CMD ["env", "-u", "FLEXALADIN_CONFIG", "flexaladin", "status"]
ENTRYPOINT ["flexaladin"]
CMD ["--help"]
