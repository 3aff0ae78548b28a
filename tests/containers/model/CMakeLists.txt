include(${PROJECT_SOURCE_DIR}/tests/model/model.cmake)

lfalloc_model_test(containers_model scenarios.cpp)
