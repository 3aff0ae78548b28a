# The release allocator on the fake kernel and clock, with its basic blocks counted.
lfalloc_add_objects(soak_objects NO_OS)
target_compile_options(soak_objects PRIVATE -fsanitize-coverage=trace-pc)
target_include_directories(soak_objects BEFORE PRIVATE shadow ${fake_headers})
set_target_properties(soak_objects PROPERTIES EXPORT_COMPILE_COMMANDS OFF)

lfalloc_test_executable(soak_tests meters.cpp program.cpp laws_test.cpp soak_test.cpp)
target_link_libraries(soak_tests PRIVATE soak_objects fake_os ${CMAKE_DL_LIBS})
lfalloc_add_test(soak COMMAND soak_tests LABELS soak TIMEOUT 1200)
