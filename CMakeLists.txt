# For FetchContent, and for `cmake --install`. Everything is in csrc.
cmake_minimum_required(VERSION 3.13)
project(ebb LANGUAGES C)

add_subdirectory(csrc)
