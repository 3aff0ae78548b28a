// Which live blocks were sampled, and the record of each. The caller holds the block.
#pragma once

namespace lfalloc::inspect {

// Has the block watched. False if memory has run out.
bool attach_record(const void* block, void* record);
// Null if the block has none. Any address is safe.
void* detach_record(const void* block);

}  // namespace lfalloc::inspect
