// This copy's anchor, and the note that leads to it. The anchor never changes, but is writable so
// that it is in a core file.
#include <cstdlib>

#include "api/replace/own_functions.hpp"
#include "debug/inspect/anchor_layout.hpp"

namespace lfalloc::api {
namespace {

[[gnu::used]] constinit inspect::HeapAnchor g_anchor asm("lfalloc_anchor") = {
    .head = {.self = &g_anchor,
             .layout = inspect::kLayout,
             .version = {LFALLOC_VERSION},
             .process_malloc = std::malloc,
             .own_malloc = lfalloc_own_malloc},
    .zone_groups = &pages::g_zone_groups,
    .records = &cache::g_all_records,
    .usage = &pages::g_usage,
    .profile_switch = &debug::g_profile_switch,
    .trim_request = &debug::g_trim_request,
    .heaps = &g_heaps,
    .slab_sample = inspect::kSlabSample,
    .shapes = slabs::kShapes};

}  // namespace
}  // namespace lfalloc::api

// Linkers keep a note under --gc-sections, and strip leaves it. The distance needs no relocation.
static_assert(sizeof(LFALLOC_NOTE_NAME) == 8 && LFALLOC_NOTE_TYPE == 1);
asm(".pushsection .note.lfalloc, \"a\", %note\n"
    ".balign 4\n"
    ".long 8, 8, 1\n"
    ".asciz \"" LFALLOC_NOTE_NAME
    "\"\n"
    ".quad lfalloc_anchor - .\n"
    ".popsection");
