include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/capmetrics)

install(TARGETS capmetrics EXPORT capmetricsTargets)
install(DIRECTORY cpp/include/capmetrics TYPE INCLUDE PATTERN detail EXCLUDE)
install(EXPORT capmetricsTargets NAMESPACE capmetrics:: DESTINATION ${package_dir})
write_basic_package_version_file(capmetricsConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/capmetricsConfig.cmake ${PROJECT_BINARY_DIR}/capmetricsConfigVersion.cmake
  DESTINATION ${package_dir})
