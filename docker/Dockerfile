# From the project's root: docker build -f docker/Dockerfile -t flexaladin .
ARG BASE_IMAGE=debian:12-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /src
COPY scripts/packages.sh scripts/
RUN bash -c 'source scripts/packages.sh && install_packages "${BUILD_PACKAGES[@]}"'
COPY . .
RUN BUILD_TARGET=flexaladin scripts/build.sh \
 && strip build/flexaladin \
 && objdump -p build/flexaladin | awk '$1 == "NEEDED" { print "*/" $2 }' \
    | xargs dpkg-query --search | cut -d: -f1 | sort -u > runtime-packages

FROM ${BASE_IMAGE}
COPY --from=build /src/runtime-packages /tmp/
RUN apt-get update -qq \
 && xargs apt-get install -y -qq --no-install-recommends < /tmp/runtime-packages \
 && apt-get clean && rm -r /var/lib/apt/lists/* /tmp/runtime-packages \
 && useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin flexaladin \
 && install -d -o flexaladin -g flexaladin /results
COPY --from=build /src/build/flexaladin /usr/local/bin/
COPY LICENSE /usr/share/doc/flexaladin/
USER 10001
WORKDIR /results
EXPOSE 7451
# Healthy means that the coordinator answers: this container's own, or that of FLEXALADIN_SERVER.
# It reads FLEXALADIN_TLS as the main process does.
HEALTHCHECK --interval=10s --timeout=10s \
  CMD ["env", "-u", "FLEXALADIN_CONFIG", "flexaladin", "status"]
ENTRYPOINT ["flexaladin"]
CMD ["--help"]
