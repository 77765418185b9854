// The functions of samples.h that read LIBSVM files.

#include <algorithm>
#include <charconv>
#include <cmath>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "client/table/samples.h"
#include "common/net/protocol.h"
#include "common/util/parallel.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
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

// Whole lines of a file. They are numbered from the piece's start.
struct LibsvmPiece {
  // Stops at a line that has a problem.
  void Parse() {
    samples = {};
    for (lines = 0; !text.empty() && problem == nullptr;) {
      ++lines;
      absl::string_view line = TakeLine(&text);
      const absl::string_view label = TakeWord(&line);
      if (label.empty()) continue;
      problem = AddLine(label, line, &samples);
      samples.lines.push_back(lines);
    }
  }

  absl::string_view text;
  Samples samples;
  uint64_t lines = 0;
  const char* problem = nullptr;
};

void AppendPiece(const Samples& piece, uint64_t earlier_lines, Samples* samples) {
  samples->width = std::max(samples->width, piece.width);
  samples->inputs.Append(piece.inputs, 0, piece.rows());
  samples->labels.insert(samples->labels.end(), piece.labels.begin(), piece.labels.end());
  for (const uint64_t line : piece.lines) samples->lines.push_back(earlier_lines + line);
}

}  // namespace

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

absl::StatusOr<Samples> ParseLibsvm(absl::string_view text, const std::string& source) {
  constexpr size_t kBytesOfPiece = 128 << 10;
  Samples samples{.source = source};
  samples.inputs.columns.reserve(std::ranges::count(text, ':'));
  std::vector<LibsvmPiece> pieces(std::min<size_t>(ThreadLimit(), text.size() / kBytesOfPiece + 1));
  const auto take = [&](int k) {
    pieces[k].text = text.substr(0, std::min(text.find('\n', kBytesOfPiece), text.size()) + 1);
    text.remove_prefix(pieces[k].text.size());
    return !pieces[k].text.empty();
  };
  const auto parse = [&](int k) {
    pieces[k].Parse();
    return absl::OkStatus();
  };
  uint64_t lines = 0;
  const auto append = [&](int k) {
    const LibsvmPiece& piece = pieces[k];
    if (piece.problem != nullptr)
      return Invalid(source, " line ", lines + piece.lines, ": ", piece.problem);
    AppendPiece(piece.samples, lines, &samples);
    lines += piece.lines;
    return absl::OkStatus();
  };
  const Pipeline pipeline{.take = take,
                          .stages = {{.run = parse}, {.in_order = true, .run = append}}};
  RETURN_IF_ERROR(pipeline.Run(static_cast<int>(pieces.size())));
  return samples;
}

}  // namespace flexaladin::client
