add_library(classic_kernels STATIC downsample.c motion.c upsample.c)
target_compile_options(classic_kernels PRIVATE ${SR_CODEC_WARNINGS})

nanobind_add_module(_classic NB_STATIC NB_SUPPRESS_WARNINGS module.cpp)
target_compile_options(_classic PRIVATE ${SR_CODEC_WARNINGS})
target_link_libraries(_classic PRIVATE classic_kernels)
install(TARGETS _classic LIBRARY DESTINATION sr_codec)
