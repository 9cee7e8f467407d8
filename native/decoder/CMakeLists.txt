file(GLOB networks CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/../sr_codec/adaptive/networks/*.npz")
add_custom_command(
  OUTPUT networks.c
  COMMAND "${CMAKE_COMMAND}" -DOUTPUT=networks.c -P "${PROJECT_SOURCE_DIR}/embed_networks.cmake"
  DEPENDS "${PROJECT_SOURCE_DIR}/embed_networks.cmake" ${networks})

file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(sr_codec ${sources} networks.c)
target_link_libraries(sr_codec PRIVATE adaptive_kernels)
target_include_directories(sr_codec PUBLIC ../include PRIVATE . ../adaptive)
target_compile_options(sr_codec PRIVATE ${SR_CODEC_WARNINGS})
set_target_properties(sr_codec PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0 PUBLIC_HEADER ../include/sr_codec.h)
if(SR_CODEC_THREADS)
  set(THREADS_PREFER_PTHREAD_FLAG ON)
  find_package(Threads REQUIRED)
  target_compile_definitions(sr_codec PRIVATE SR_WITH_THREADS)
  target_link_libraries(sr_codec PRIVATE Threads::Threads)
endif()

if(NOT SR_CODEC_PYTHON)
  include(GNUInstallDirs)
  file(RELATIVE_PATH include_from_lib "${CMAKE_INSTALL_FULL_LIBDIR}" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
  configure_file(sr_codec.pc.in sr_codec.pc @ONLY)
  install(TARGETS sr_codec)
  install(FILES "${CMAKE_CURRENT_BINARY_DIR}/sr_codec.pc" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")
endif()
