#include "client/table/samples.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

// Takes the next line from `text`, without its end or its comment.
absl::string_view TakeLine(absl::string_view* text) {
  // Two searches for one character are far quicker than one for either. The window keeps a file
  // with only one kind of line end from being searched to its end each time.
  constexpr size_t kBytesAtOnce = 256;
  size_t length = 0;
  for (bool found = false; !found && length < text->size();) {
    const absl::string_view window = text->substr(length, kBytesAtOnce);
    absl::string_view before = window.substr(0, window.find('\n'));
    before = before.substr(0, before.find('\r'));
    found = before.size() < window.size();
    length += before.size();
  }
  const absl::string_view line = text->substr(0, length);
  text->remove_prefix(std::min(text->size(), length + (text->substr(length, 2) == "\r\n" ? 2 : 1)));
  return line.substr(0, line.find('#'));
}

absl::string_view TakeWord(absl::string_view* line) {
  const char* const end = line->data() + line->size();
  const char* first = line->data();
  while (first != end && (*first == ' ' || *first == '\t')) ++first;
  const char* last = first;
  while (last != end && *last != ' ' && *last != '\t') ++last;
  *line = {last, static_cast<size_t>(end - last)};
  return {first, static_cast<size_t>(last - first)};
}

std::optional<double> ParseFinite(absl::string_view word) {
  const std::optional<double> number = ParseNumber(word);
  return number && std::abs(*number) <= kMaxMagnitude ? number : std::nullopt;
}

// Takes entries such as " 17:1" from the front of a line, and gives the last index. Many files have
// no others. It stops before anything else, a mistake too.
int32_t TakeOnes(int32_t previous, absl::string_view* line, SparseRows* inputs) {
  const char* const end = line->data() + line->size();
  for (const char* next = line->data(); next != end && *next == ' ';) {
    int32_t index = 0;
    while (++next != end && absl::ascii_isdigit(*next) && index < kMaxFeatures)
      index = 10 * index + (*next - '0');
    if (end - next < 2 || next[0] != ':' || next[1] != '1') break;
    next += 2;
    if ((next != end && *next != ' ') || index <= previous || index >= kMaxFeatures) break;
    inputs->Add(index - 1, 1);
    previous = index;
    *line = {next, static_cast<size_t>(end - next)};
  }
  return previous;
}

// Null if the line was added, and otherwise what is wrong with it.
const char* AddLine(absl::string_view label, absl::string_view rest, Samples* samples) {
  const std::optional<double> number = ParseFinite(label);
  if (!number) return "the label is not a number";
  samples->labels.push_back(*number);
  int32_t previous = TakeOnes(0, &rest, &samples->inputs);
  for (absl::string_view word = TakeWord(&rest); !word.empty(); word = TakeWord(&rest)) {
    // Ranking files group their rows by query, which is no input.
    if (previous == 0 && absl::StartsWith(word, "qid:")) continue;
    const char* const end = word.data() + word.size();
    int32_t index = 0;
    const auto [colon, error] = std::from_chars(word.data(), end, index);
    if (error != std::errc() || colon == end || *colon != ':') return "expected INDEX:VALUE";
    if (index <= previous) return "indices must start at 1, and ascend";
    if (index >= kMaxFeatures) return "an index is over the limit of 49,999";
    const std::optional<double> value =
        ParseFinite({colon + 1, static_cast<size_t>(end - colon - 1)});
    if (!value) return "a value is not a finite number";
    previous = index;
    if (*value != 0) samples->inputs.Add(index - 1, *value);
  }
  samples->width = std::max(samples->width, previous);
  samples->inputs.EndRow();
  return nullptr;
}

// The sizes in an IDX header, which is then removed. Empty if the rest is not as long as they say.
std::vector<uint64_t> TakeIdxHeader(absl::string_view* bytes) {
  if (!LooksLikeIdx(*bytes)) return {};
  std::vector<uint64_t> sizes(static_cast<unsigned char>((*bytes)[3]));
  if (bytes->size() < 4 + 4 * sizes.size()) return {};
  double total = 1;
  for (size_t k = 0; k < sizes.size(); ++k) {
    for (const char byte : bytes->substr(4 + 4 * k, 4))
      sizes[k] = sizes[k] << 8 | static_cast<unsigned char>(byte);
    total *= static_cast<double>(sizes[k]);
  }
  bytes->remove_prefix(4 + 4 * sizes.size());
  return total > 0 && total == static_cast<double>(bytes->size()) ? sizes : std::vector<uint64_t>();
}

}  // namespace

void SparseRows::Add(int32_t column, double value) {
  if (value != 1 && values.empty()) {
    values.reserve(columns.capacity());
    values.assign(columns.size(), 1);
  }
  if (value != 1 || !values.empty()) values.push_back(value);
  columns.push_back(column);
}

Samples Samples::Select(const std::vector<size_t>& rows) const {
  Samples part{.source = source, .width = width};
  size_t entries = 0;
  for (const size_t row : rows) entries += inputs.starts[row + 1] - inputs.starts[row];
  part.inputs.columns.reserve(entries);
  if (!inputs.values.empty()) part.inputs.values.reserve(entries);
  for (const size_t row : rows) {
    const auto append = [&](auto& to, const auto& from) {
      to.insert(to.end(), from.begin() + inputs.starts[row], from.begin() + inputs.starts[row + 1]);
    };
    append(part.inputs.columns, inputs.columns);
    if (!inputs.values.empty()) append(part.inputs.values, inputs.values);
    part.inputs.EndRow();
    part.labels.push_back(labels[row]);
    part.lines.push_back(lines[row]);
  }
  return part;
}

bool LooksLikeLibsvm(absl::string_view text) {
  for (int k = 0; k < 1000 && !text.empty(); ++k) {
    absl::string_view line = TakeLine(&text);
    const absl::string_view label = TakeWord(&line);
    if (!label.empty() && !ParseNumber(label)) return false;
    if (const absl::string_view word = TakeWord(&line); !word.empty())
      return absl::StrContains(word, ':');
  }
  return false;
}

bool LooksLikeIdx(absl::string_view bytes) {
  return bytes.size() >= 4 && absl::StartsWith(bytes, absl::string_view("\0\0\x08", 3));
}

absl::StatusOr<Samples> ParseLibsvm(absl::string_view text, const std::string& source) {
  Samples samples{.source = source};
  samples.inputs.columns.reserve(std::ranges::count(text, ':'));
  for (uint64_t number = 1; !text.empty(); ++number) {
    absl::string_view line = TakeLine(&text);
    const absl::string_view label = TakeWord(&line);
    if (label.empty()) continue;
    if (const char* const problem = AddLine(label, line, &samples)) {
      return Invalid(source, " line ", number, ": ", problem);
    }
    samples.lines.push_back(number);
  }
  return samples;
}

absl::StatusOr<Samples> ParseIdx(absl::string_view images, absl::string_view labels,
                                 const std::string& source) {
  const std::vector<uint64_t> shape = TakeIdxHeader(&images);
  if (shape.size() < 2) return Invalid(source, " is not a whole IDX file of images");
  if (TakeIdxHeader(&labels) != std::vector{shape[0]}) {
    return Invalid("the labels of ", source, " are not an IDX file of ", shape[0], " bytes");
  }
  const size_t width = images.size() / shape[0];
  if (width >= size_t{kMaxFeatures})
    return Invalid(source, " has images of over ", kMaxFeatures, " pixels");
  Samples samples{.source = source, .width = static_cast<int32_t>(width)};
  samples.inputs.columns.reserve(images.size() - std::ranges::count(images, '\0'));
  for (size_t row = 0; row < shape[0]; ++row) {
    for (int32_t column = 0; column < samples.width; ++column) {
      const auto pixel = static_cast<unsigned char>(images[row * width + column]);
      if (pixel != 0) samples.inputs.Add(column, pixel / 255.0);
    }
    samples.inputs.EndRow();
    samples.labels.push_back(static_cast<unsigned char>(labels[row]));
    samples.lines.push_back(row + 1);
  }
  return samples;
}

}  // namespace flexaladin
