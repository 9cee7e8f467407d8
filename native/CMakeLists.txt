cmake_minimum_required(VERSION 3.18)
project(sr_codec LANGUAGES C CXX)

set(CMAKE_C_STANDARD 11)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
option(SR_CODEC_WERROR "Treat compiler warnings as errors" OFF)
set(SR_CODEC_WARNINGS -Wall -Wextra $<$<BOOL:${SR_CODEC_WERROR}>:-Werror>)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

add_subdirectory(classic)
add_subdirectory(adaptive)
