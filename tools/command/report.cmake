# `lfalloc report`, with the page of the flame graph compiled in.
target_sources(lfalloc_command PRIVATE
  heap_report.cpp report.cpp report_collapsed.cpp report_flame_graph.cpp
  report_json.cpp report_pprof.cpp)
foreach(part html js)
  file(READ flame_graph.${part} flame_graph_${part})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS flame_graph.${part})
endforeach()
configure_file(flame_graph_page.hpp.in page/flame_graph_page.hpp @ONLY)
target_include_directories(lfalloc_command PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/page)
target_include_directories(lfalloc_command SYSTEM PRIVATE ${LFALLOC_protozero_INCLUDE_DIR})
target_link_libraries(lfalloc_command PRIVATE ZLIB::ZLIB)
