cmake_minimum_required(VERSION 3.18...4.0)
project(rankwise LANGUAGES CXX)

option(RANKWISE_WERROR "Treat compiler warnings as errors" OFF)
set(RANKWISE_SANITIZE "" CACHE STRING "Value of -fsanitize, such as address,undefined")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

file(GLOB BINDINGS CONFIGURE_DEPENDS src/core/bindings/*.cpp)
nanobind_add_module(_core NOMINSIZE NB_SUPPRESS_WARNINGS ${BINDINGS})
target_include_directories(_core PRIVATE src/core)
target_link_libraries(_core PRIVATE Threads::Threads)

# glibc ends a daemon thread with GCC's unwinder, which crashes if libc++ brings LLVM's in first.
if("c++" IN_LIST CMAKE_CXX_IMPLICIT_LINK_LIBRARIES
   AND "gcc_s" IN_LIST CMAKE_CXX_IMPLICIT_LINK_LIBRARIES)
  target_link_libraries(_core PRIVATE gcc_s)
endif()

if(MSVC)
  target_compile_options(_core PRIVATE /W3 /fp:precise $<$<BOOL:${RANKWISE_WERROR}>:/WX>)
else()
  # Fused multiply-adds would make results depend on the processor.
  target_compile_options(_core PRIVATE -Wall -Wextra -Wshadow -ffp-contract=off
                                       $<$<BOOL:${RANKWISE_WERROR}>:-Werror>)
endif()

if(RANKWISE_SANITIZE)
  target_compile_options(_core PRIVATE -fsanitize=${RANKWISE_SANITIZE} -fno-sanitize-recover=all
                                       -fno-omit-frame-pointer -g1 -O1)
  target_compile_definitions(_core PRIVATE _GLIBCXX_ASSERTIONS)
  target_link_options(_core PRIVATE -fsanitize=${RANKWISE_SANITIZE})
endif()

install(TARGETS _core LIBRARY DESTINATION rankwise)
