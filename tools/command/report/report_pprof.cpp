// pprof's profile.proto, gzipped. It carries the names, so pprof needs none of the programs.
#include <protozero/pbf_writer.hpp>
#include <zlib.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <new>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "command/report/heap_report.hpp"
#include "command/support/plain_text.hpp"

namespace lfalloc::command {
namespace {

// The numbers of the fields, by message.
namespace proto {
enum Profile : std::uint32_t {
  kSampleType = 1,
  kSample = 2,
  kMapping = 3,
  kLocation = 4,
  kFunction = 5,
  kStringTable = 6,
  kPeriodType = 11,
  kPeriod = 12,
  kComment = 13,
  kDefaultSampleType = 14,
};
enum ValueType : std::uint32_t { kType = 1, kUnit = 2 };
enum Sample : std::uint32_t { kLocationIds = 1, kValues = 2 };
enum Mapping : std::uint32_t {
  kMappingId = 1,
  kMappedFile = 5,
  kHasFunctions = 7,
  kHasInlines = 10
};
enum Location : std::uint32_t { kLocationId = 1, kInMapping = 2, kLine = 4 };
enum Line : std::uint32_t { kInFunction = 1, kLineNumber = 2 };
enum Function : std::uint32_t { kFunctionId = 1, kName = 2, kSourceFile = 4 };
}  // namespace proto

class PprofEncoder {
 public:
  PprofEncoder(const HeapReport& report, const Measure& first) {
    string_number("");
    const std::vector<Measure> measures = report.measures();
    for (const Measure& measure : measures) add_type(proto::kSampleType, measure.pprof_type);
    add_type(proto::kPeriodType, "space");
    profile_.add_int64(proto::kPeriod, Amount{report.sources().front().interval}.whole_now());
    profile_.add_uint64(proto::kDefaultSampleType, string_number(first.pprof_type));
    for (const std::string& line : report.describe_sources()) add_comment(line);
    for (const std::string& note : report.notes()) add_comment("Note: " + note);

    // pprof takes the first mapping for the program.
    const std::string& program = report.sources().front().program;
    mapping_id(program.substr(program.rfind('/') + 1));
    std::uint64_t id = 0;
    for (const Frame& frame : report.frames()) add_location(++id, frame);
    for (const HeapReport::Stack& stack : report.stacks()) add_sample(stack, measures);
  }

  [[nodiscard]] const std::string& bytes() const { return bytes_; }

 private:
  // pprof prints the strings as they are.
  std::uint64_t string_number(const std::string& text) {
    const auto [entry, is_new] = strings_.try_emplace(text, strings_.size());
    if (is_new) profile_.add_string(proto::kStringTable, for_terminal(text));
    return entry->second;
  }

  void add_comment(const std::string& text) {
    profile_.add_uint64(proto::kComment, string_number(text));
  }

  void add_type(proto::Profile field, const char* name) {
    const std::uint64_t type = string_number(name);
    const std::uint64_t unit = string_number("bytes");
    protozero::pbf_writer message(profile_, field);
    message.add_uint64(proto::kType, type);
    message.add_uint64(proto::kUnit, unit);
  }

  std::uint64_t mapping_id(const std::string& object) {
    const std::uint64_t file = string_number(object);
    const auto [entry, is_new] = mappings_.try_emplace(object, mappings_.size() + 1);
    if (!is_new) return entry->second;
    protozero::pbf_writer message(profile_, proto::kMapping);
    message.add_uint64(proto::kMappingId, entry->second);
    message.add_uint64(proto::kMappedFile, file);
    // Names, files, lines and inlined calls are all there: pprof is not to look for them.
    for (std::uint32_t has = proto::kHasFunctions; has <= proto::kHasInlines; ++has) {
      message.add_bool(has, true);
    }
    return entry->second;
  }

  std::uint64_t function_id(const std::string& function, const std::string& source_file) {
    const std::uint64_t name = string_number(function);
    const std::uint64_t file = string_number(source_file);
    const auto [entry, is_new] =
        functions_.try_emplace(function + '\0' + source_file, functions_.size() + 1);
    if (!is_new) return entry->second;
    protozero::pbf_writer message(profile_, proto::kFunction);
    message.add_uint64(proto::kFunctionId, entry->second);
    message.add_uint64(proto::kName, name);
    message.add_uint64(proto::kSourceFile, file);
    return entry->second;
  }

  void add_location(std::uint64_t id, const Frame& frame) {
    const size_t colon = frame.source.rfind(':');
    const std::uint64_t mapping = mapping_id(frame.object);
    const std::uint64_t function = function_id(frame.function, frame.source.substr(0, colon));
    protozero::pbf_writer message(profile_, proto::kLocation);
    message.add_uint64(proto::kLocationId, id);
    message.add_uint64(proto::kInMapping, mapping);
    protozero::pbf_writer line(message, proto::kLine);
    line.add_uint64(proto::kInFunction, function);
    if (colon == std::string::npos) return;
    line.add_int64(proto::kLineNumber, std::strtoll(&frame.source[colon + 1], nullptr, 10));
  }

  void add_sample(const HeapReport::Stack& stack, const std::vector<Measure>& measures) {
    protozero::pbf_writer message(profile_, proto::kSample);
    {
      protozero::packed_field_uint64 locations(message, proto::kLocationIds);
      for (const char32_t frame : stack.frames) locations.add_element(std::uint64_t{frame} + 1);
    }
    protozero::packed_field_int64 values(message, proto::kValues);
    for (const Measure& measure : measures)
      values.add_element(stack.amounts[measure.index].growth());
  }

  using Numbers = std::unordered_map<std::string, std::uint64_t>;

  std::string bytes_;
  protozero::pbf_writer profile_{bytes_};  // not to be written while a message within it is open
  Numbers strings_;
  Numbers mappings_;
  Numbers functions_;
};

void write_gzipped(std::string_view bytes, const TextSink& write) {
  constexpr int kGzipWindow = 16 + MAX_WBITS;
  z_stream stream{};
  if (deflateInit2(&stream, Z_BEST_SPEED, Z_DEFLATED, kGzipWindow, MAX_MEM_LEVEL,
                   Z_DEFAULT_STRATEGY) != Z_OK) {
    throw std::bad_alloc();
  }
  const std::unique_ptr<z_stream, int (*)(z_stream*)> ender(&stream, deflateEnd);
  std::array<char, 65'536> piece;
  for (int status = Z_OK; status == Z_OK;) {
    const auto offered = static_cast<uInt>(std::min(bytes.size(), piece.size()));
    stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(bytes.data()));
    stream.avail_in = offered;
    stream.next_out = reinterpret_cast<Bytef*>(piece.data());
    stream.avail_out = piece.size();
    status = deflate(&stream, offered == bytes.size() ? Z_FINISH : Z_NO_FLUSH);
    bytes.remove_prefix(offered - stream.avail_in);
    write({piece.data(), piece.size() - stream.avail_out});
  }
}

}  // namespace

void write_pprof(const HeapReport& report, const Measure& first, const TextSink& write) {
  write_gzipped(PprofEncoder(report, first).bytes(), write);
}

}  // namespace lfalloc::command
