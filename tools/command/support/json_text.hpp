#pragma once

#include <nlohmann/json.hpp>

#include <string>

namespace lfalloc::command {

using Json = nlohmann::ordered_json;

// In ASCII, so that a terminal obeys none of it. Bytes that are not UTF-8 become U+FFFD.
inline std::string json_text(const Json& json, int indent = 2) {
  return json.dump(indent, ' ', true, Json::error_handler_t::replace);
}

}  // namespace lfalloc::command
