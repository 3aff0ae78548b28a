# Each of these breaks the allocator in one place, and the named scenario must then fail.

# The slab head.
lfalloc_model_mutant(model_slab_head no_generation SCENARIO aba
  FILE slabs/slab_stack.hpp REPLACE "seen.tag + kOneGeneration" WITH "seen.tag")
lfalloc_model_mutant(model_slab_head pop_ignores_class SCENARIO reuse
  FILE slabs/slab_stack.hpp REPLACE "size_class == wanted && " WITH "")

# The page bitmap and the hints.
lfalloc_model_mutant(model_page_layer claim_takes_any_free_unit SCENARIO bitmap
  FILE pages/chunk_bitmap.hpp REPLACE "& units) != units" WITH "& units) == 0")
lfalloc_model_mutant(model_page_layer no_second_look_at_bitmap SCENARIO refile
  FILE pages/free_runs.cpp REPLACE "file_chunk(chunk, chunk.bitmap().load(), want);" WITH "")
lfalloc_model_mutant(model_page_layer no_rollback SCENARIO across_chunks
  FILE pages/free_runs.cpp REPLACE "put_back(run.first(taken), claim.dirty_units);" WITH "")
lfalloc_model_mutant(model_page_layer zone_published_relaxed SCENARIO zones
  FILE pages/zone.cpp REPLACE "spare, kSeqCst" WITH "spare, kAcquire")

# The partial lists.
lfalloc_model_mutant(model_slab_layer no_second_look_at_chunk SCENARIO stale_hints
  FILE slabs/partial_slabs.hpp REPLACE "if (word.load() != 0)" WITH "if (false)")
lfalloc_model_mutant(model_slab_layer no_second_look_at_group SCENARIO stale_hints
  FILE pages/chunk_set.hpp REPLACE "&& has_member_in(group)" WITH "&& false")
lfalloc_model_mutant(model_slab_layer hint_read_acquire SCENARIO stale_hints
  FILE pages/hint_word.hpp REPLACE "load(kSeqCst)" WITH "load(kAcquire)")
lfalloc_model_mutant(model_slab_layer hint_cleared_acq_rel SCENARIO stale_hints
  FILE pages/hint_word.hpp REPLACE "~bit(index), kSeqCst"
  WITH "~bit(index), std::memory_order_acq_rel")

# The current slab.
lfalloc_model_mutant(model_slab_layer no_second_look_at_slot SCENARIO displaced
  FILE slabs/supply.cpp REPLACE "pushed.emptied && !is_current()" WITH "false")
lfalloc_model_mutant(model_slab_layer slot_exchanged_acq_rel SCENARIO displaced
  FILE slabs/supply.cpp REPLACE "exchange(base, kSeqCst)"
  WITH "exchange(base, std::memory_order_acq_rel)")

# The pins.
lfalloc_model_mutant(model_slab_layer pop_does_not_pin SCENARIO unmapped
  FILE slabs/slab_stack.hpp REPLACE "own_pins == 0 && state.stacked > 1" WITH "false")
lfalloc_model_mutant(model_slab_layer push_ignores_pins SCENARIO unmapped
  FILE slabs/slab_stack.hpp REPLACE " && pins_in(seen) == 0" WITH "")
lfalloc_model_mutant(model_slab_layer sweep_ignores_pins SCENARIO swept_and_unmapped
  FILE slabs/slab_stack.hpp REPLACE " || pins_in(seen) != 0" WITH "")
