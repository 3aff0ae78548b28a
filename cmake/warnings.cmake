# The project's type check: strict warnings on a target, as errors under LFALLOC_WERROR.
function(lfalloc_strict_warnings target)
  target_compile_options(${target} PRIVATE
    -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wsign-conversion -Wundef
    $<$<COMPILE_LANGUAGE:CXX>:-Wold-style-cast>
    $<$<BOOL:${LFALLOC_WERROR}>:-Werror>)
endfunction()
