# A Raspberry Pi Pico or Pico 2 as a gauge that works alone. docs/pico.md has the steps.
cmake_minimum_required(VERSION 3.13)

if(NOT PICO_SDK_PATH)
  set(PICO_SDK_PATH "$ENV{PICO_SDK_PATH}")
endif()
if(NOT EXISTS "${PICO_SDK_PATH}/pico_sdk_init.cmake")
  message(FATAL_ERROR "Set PICO_SDK_PATH to a copy of pico-sdk, version 2 or later.")
endif()
# The SDK would download and build picotool, only to do what uf2.py does.
set(PICO_NO_PICOTOOL 1)
include("${PICO_SDK_PATH}/pico_sdk_init.cmake")

project(ebb_pico LANGUAGES C CXX ASM)
pico_sdk_init()
find_package(Python3 3.11 REQUIRED COMPONENTS Interpreter)

set(root "${CMAKE_CURRENT_LIST_DIR}/../..")
add_subdirectory("${root}/csrc" core)

file(GLOB tabled CONFIGURE_DEPENDS "${root}/firmware_py/ebb/presets/generic-*.json"
     "${root}/firmware_py/ebb/core/*.py")
add_custom_command(
  OUTPUT presets.h names.h
  COMMAND Python3::Interpreter "${CMAKE_CURRENT_LIST_DIR}/tables.py" .
  DEPENDS tables.py ${tabled})

file(GLOB application CONFIGURE_DEPENDS app/*.c)
add_executable(gauge board.c ${application} presets.h names.h)
set_source_files_properties(board.c ${application} PROPERTIES COMPILE_OPTIONS
                            "-Wall;-Wextra;-ffp-contract=off")
target_include_directories(gauge PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")
target_link_libraries(gauge PRIVATE ebb::ebb pico_stdlib hardware_flash hardware_i2c
                                    hardware_watchdog)
# A USB host that has stopped reading may hold up the loop once, for this long.
target_compile_definitions(gauge PRIVATE PICO_STACK_SIZE=4096
                                         PICO_STDIO_USB_STDOUT_TIMEOUT_US=50000)
# Nothing here is C++, so its library need not be installed.
target_compile_definitions(gauge PRIVATE PICO_CXX_DISABLE_ALLOCATION_OVERRIDES=1)
set_target_properties(gauge PROPERTIES LINKER_LANGUAGE C)

# The SDK's own routines flush denormals and lose NaN, which stands for what is not measured.
pico_set_float_implementation(gauge compiler)
pico_set_double_implementation(gauge compiler)
pico_enable_stdio_uart(gauge 0)
pico_enable_stdio_usb(gauge 1)
pico_set_program_name(gauge "Ebb")

pico_add_bin_output(gauge)
add_custom_command(
  TARGET gauge POST_BUILD
  COMMAND Python3::Interpreter "${CMAKE_CURRENT_LIST_DIR}/uf2.py" ${PICO_PLATFORM} gauge.bin ebb.uf2
  BYPRODUCTS ebb.uf2)
