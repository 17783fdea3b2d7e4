# The core as a static library, ebb::ebb. docs/builds.md has the ways to use it.
cmake_minimum_required(VERSION 3.13)
file(STRINGS include/ebb/version.h version REGEX "define EBB_VERSION ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version}")
project(ebb VERSION ${version} LANGUAGES C)

# Inside another project, that project chooses the build type and what is installed.
string(COMPARE EQUAL "${CMAKE_PROJECT_NAME}" ebb is_alone)
if(is_alone AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The type of build" FORCE)
endif()

option(EBB_INSTALL "Install Ebb's library, headers and CMake package" ${is_alone})
option(EBB_WITH_ALL "Build Ebb's optional models, filters, predictors and loads" OFF)

file(GLOB sources CONFIGURE_DEPENDS src/*.c)
add_library(ebb STATIC ${sources})
add_library(ebb::ebb ALIAS ebb)
target_include_directories(ebb PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_compile_features(ebb PUBLIC c_std_11)

if(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
  # These follow the project's own flags, and so undo any that would change the bits.
  target_compile_options(ebb PRIVATE -fno-fast-math -ffp-contract=off -fno-math-errno
                                     -ffunction-sections -fdata-sections)
endif()

# Any switch of features.h may be set as a CMake variable. Switches change the size of the structs,
# so whatever links the library is compiled with them too.
file(READ include/ebb/features.h features)
string(REGEX MATCHALL "EBB_WITH_[A-Z0-9_]+" switches "${features}")
list(REMOVE_DUPLICATES switches)
foreach(switch IN LISTS switches)
  if(DEFINED ${switch})
    target_compile_definitions(ebb PUBLIC ${switch}=$<BOOL:${${switch}}>)
  endif()
endforeach()

if(EBB_INSTALL)
  include(CMakePackageConfigHelpers)
  include(GNUInstallDirs)
  set(package ${CMAKE_INSTALL_LIBDIR}/cmake/ebb)
  # So that it may go into a shared library, where the target has them.
  get_property(has_shared GLOBAL PROPERTY TARGET_SUPPORTS_SHARED_LIBS)
  if(has_shared AND NOT DEFINED CMAKE_POSITION_INDEPENDENT_CODE)
    set_target_properties(ebb PROPERTIES POSITION_INDEPENDENT_CODE ON)
  endif()
  install(TARGETS ebb EXPORT ebb ARCHIVE DESTINATION ${CMAKE_INSTALL_LIBDIR}
          INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  install(DIRECTORY include/ebb DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  install(EXPORT ebb NAMESPACE ebb:: FILE ebb-config.cmake DESTINATION ${package})
  write_basic_package_version_file(ebb-config-version.cmake COMPATIBILITY SameMajorVersion)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/ebb-config-version.cmake DESTINATION ${package})
endif()
