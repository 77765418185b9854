#include "client/table/dataset.h"

#include <filesystem>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "client/table/csv.h"
#include "client/table/decode.h"
#include "common/util/files.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

absl::StatusOr<std::string> ReadDecompressed(const std::string& path) {
  ASSIGN_OR_RETURN(std::string bytes, ReadFile(path));
  return Decompress(std::move(bytes), path);
}

std::string LabelsPathOf(std::filesystem::path images) {
  return images.replace_filename(
      absl::StrReplaceAll(images.filename().string(), {{"images", "labels"}, {"idx3", "idx1"}}));
}

absl::StatusOr<Samples> ReadIdx(absl::string_view images, const std::string& path) {
  const std::string labels_path = LabelsPathOf(path);
  if (labels_path == path) {
    return Invalid(path, " is an IDX file, so it must be one of images and have 'images' in its ",
                   "name, where the file of its labels has 'labels'");
  }
  ASSIGN_OR_RETURN(const std::string labels, ReadDecompressed(labels_path));
  return ParseIdx(images, labels, path);
}

}  // namespace

absl::StatusOr<Dataset> ReadDataset(const std::string& path, const ReadOptions& options) {
  ASSIGN_OR_RETURN(std::string bytes, ReadDecompressed(path));
  if (LooksLikeIdx(bytes)) return ReadIdx(bytes, path);
  return ParseDataset(std::move(bytes), path, options);
}

std::vector<std::string> FilesOf(const std::string& path) {
  const std::string labels = LabelsPathOf(path);
  std::error_code unused;
  if (labels == path || !std::filesystem::exists(labels, unused)) return {path};
  return {path, labels};
}

absl::StatusOr<Dataset> ParseDataset(std::string bytes, const std::string& source,
                                     const ReadOptions& options) {
  ASSIGN_OR_RETURN(const std::string text, ToUtf8(std::move(bytes), options.encoding, source));
  if (options.columns.empty() && LooksLikeLibsvm(text)) return ParseLibsvm(text, source);
  return ParseCsv(text, source, options);
}

const std::string& SourceOf(const Dataset& data) {
  const Table* const table = std::get_if<Table>(&data);
  return table != nullptr ? table->source() : std::get<Samples>(data).source;
}

size_t RowsOf(const Dataset& data) {
  return std::visit([](const auto& held) { return held.rows(); }, data);
}

Dataset SelectRows(const Dataset& data, const std::vector<size_t>& rows) {
  return std::visit([&](const auto& held) { return Dataset(held.Select(rows)); }, data);
}

}  // namespace flexaladin
