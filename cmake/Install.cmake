# What `cmake --install` and `cpack` deliver: the program, the protocol, the library, and a site's service.
include(CMakePackageConfigHelpers)
set(package_directory ${CMAKE_INSTALL_LIBDIR}/cmake/flexaladin)

add_custom_target(deliverables DEPENDS flexaladin flexaladin_library)

install(TARGETS flexaladin)
install(TARGETS flexaladin_library EXPORT flexaladin INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY client/include/ common/include/ TYPE INCLUDE)
install(DIRECTORY proto/flexaladin DESTINATION ${CMAKE_INSTALL_DATADIR}/flexaladin/proto)
install(FILES LICENSE ${PROJECT_BINARY_DIR}/third-party-notices TYPE DOC)
install(FILES deploy/systemd/flexaladin-site.service DESTINATION lib/systemd/system)
install(FILES deploy/systemd/flexaladin.conf DESTINATION lib/sysusers.d)

install(EXPORT flexaladin NAMESPACE flexaladin:: FILE flexaladin-targets.cmake
        DESTINATION ${package_directory})
write_basic_package_version_file(flexaladin-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/flexaladin-config.cmake ${PROJECT_BINARY_DIR}/flexaladin-config-version.cmake
        DESTINATION ${package_directory})

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_CONTACT "The flexaladin developers")
  set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Fits one model across sites that cannot pool their data")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION science)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
  set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "libabsl-dev, libeigen3-dev")
  set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${PROJECT_SOURCE_DIR}/deploy/systemd/postinst
                                         ${PROJECT_SOURCE_DIR}/deploy/systemd/prerm)
  include(CPack)
endif()
