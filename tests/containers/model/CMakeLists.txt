include(${PROJECT_SOURCE_DIR}/tests/model/model.cmake)

lfalloc_model_test(containers_model scenarios.cpp)

lfalloc_model_mutant(containers_model no_generation SCENARIO intrusive_aba
  FILE lfalloc/detail/tagged_stack.hpp REPLACE "head.tag + 1" WITH "head.tag")
lfalloc_model_mutant(containers_model hazard_unchecked SCENARIO stack_drain
  FILE lfalloc/detail/hazard_guard.hpp REPLACE "published_ = node;" WITH "return node;")
lfalloc_model_mutant(containers_model hazard_only_release SCENARIO stack_drain
  FILE lfalloc/detail/hazard_guard.hpp
  REPLACE "first.store(node)" WITH "first.store(node, std::memory_order_release)")
lfalloc_model_mutant(containers_model hazard_check_only_acquire SCENARIO stack_drain
  FILE lfalloc/detail/hazard_guard.hpp
  REPLACE "source.load()" WITH "source.load(std::memory_order_acquire)")
lfalloc_model_mutant(containers_model record_returned_relaxed SCENARIO stack_drain
  FILE lfalloc/detail/hazard_guard.hpp
  REPLACE "store(nullptr, std::memory_order_release)"
  WITH "store(nullptr, std::memory_order_relaxed)")
lfalloc_model_mutant(containers_model stack_push_relaxed SCENARIO stack_pairs
  FILE lfalloc/stack.hpp REPLACE "(top, node)" WITH "(top, node, std::memory_order_relaxed)")
lfalloc_model_mutant(containers_model no_second_hazard SCENARIO queue_drain
  FILE lfalloc/queue.hpp REPLACE "protect_second(next)" WITH "protect_second(nullptr)")
lfalloc_model_mutant(containers_model head_passes_tail SCENARIO queue_lagging_tail
  FILE lfalloc/queue.hpp REPLACE "tail == head" WITH "false")
# A push that waits for the winner never ends once the search has no preemptions left.
lfalloc_model_mutant(containers_model push_waits SCENARIO queue_three
  FILE lfalloc/queue.hpp REPLACE "linked ? node : next" WITH "linked ? node : tail")
