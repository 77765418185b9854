// The functions of dataset.h that tell a format and read it.

#include <filesystem>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "client/grid/case_file.h"
#include "client/grid/matpower.h"
#include "client/table/command.h"
#include "client/table/csv.h"
#include "client/table/dataset.h"
#include "client/table/decode.h"
#include "client/table/stat_table.h"
#include "common/util/files.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

absl::StatusOr<std::string> ReadDecompressed(const std::string& path) {
  ASSIGN_OR_RETURN(std::string bytes, ReadFile(path));
  return Decompress(std::move(bytes), path);
}

std::string LabelsPathOf(std::filesystem::path images) {
  return images.replace_filename(
      absl::StrReplaceAll(images.filename().string(), {{"images", "labels"}, {"idx3", "idx1"}}));
}

// SAS keeps labels apart, in a catalog. Empty if there is none beside the table.
std::string CatalogPathOf(std::filesystem::path table) {
  if (table.extension() == ".gz") table.replace_extension();
  if (!absl::EqualsIgnoreCase(table.extension().string(), ".sas7bdat")) return "";
  if (Exists(table.replace_extension(".sas7bcat"))) return table;
  return Exists(table.replace_filename("formats.sas7bcat")) ? table : "";
}

absl::StatusOr<Table> ParseLabelled(std::string bytes, StatFormat format, const std::string& source,
                                    const ReadOptions& options) {
  ASSIGN_OR_RETURN(StatFile file,
                   ParseStatFile(std::move(bytes), format, source, options.encoding));
  if (const std::string path = CatalogPathOf(source); !path.empty()) {
    ASSIGN_OR_RETURN(const std::string catalog, ReadFile(path));
    ASSIGN_OR_RETURN(const StatFile formats,
                     ParseStatFile(catalog, StatFormat::kSasCatalog, path, options.encoding));
    file.labels = formats.labels;
    file.doubtful_labels = formats.doubtful_labels;
  }
  return ApplyLabels(std::move(file), options);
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

// The text of a file of delimited rows that is too large to hold. Null for any other.
absl::StatusOr<std::unique_ptr<Text>> OpenIfLargeTable(const std::string& path,
                                                       const ReadOptions& options) {
  constexpr uintmax_t kMostHeld = uintmax_t{16} << 20;
  // As text, a compressed table is often ten times as long.
  constexpr uintmax_t kMostHeldCompressed = uintmax_t{4} << 20;
  constexpr size_t kTellsFormat = 1024;
  std::error_code unknown;
  const uintmax_t size = std::filesystem::file_size(path, unknown);
  if (unknown || size <= (absl::EndsWith(path, ".gz") ? kMostHeldCompressed : kMostHeld))
    return nullptr;
  ASSIGN_OR_RETURN(const std::string first, FirstBytesOf(path, kTellsFormat));
  if (LooksLikeIdx(first) || DetectStatFormat(first)) return nullptr;
  ASSIGN_OR_RETURN(std::unique_ptr<Text> text, OpenTextFile(path, options.encoding));
  ASSIGN_OR_RETURN(const std::string head, HeadOf(*text));
  if (LooksLikeCaseFile(head) || (options.columns.empty() && LooksLikeLibsvm(head))) return nullptr;
  return text;
}

}  // namespace

absl::StatusOr<Dataset> ReadDataset(const std::string& path, const ReadOptions& options) {
  ASSIGN_OR_RETURN(std::unique_ptr<Text> large, OpenIfLargeTable(path, options));
  if (large) return ReadCsv(std::move(large), path, options);
  ASSIGN_OR_RETURN(std::string bytes, ReadDecompressed(path));
  if (LooksLikeIdx(bytes)) return ReadIdx(bytes, path);
  return ParseDataset(std::move(bytes), path, options);
}

absl::StatusOr<Dataset> ParseOutput(DataCommand::Output output, const ReadOptions& options) {
  ASSIGN_OR_RETURN(std::string bytes, Decompress(std::move(output.bytes), DataCommand::kSource));
  ASSIGN_OR_RETURN(Dataset data, ParseDataset(std::move(bytes), DataCommand::kSource, options));
  if (Table* const table = std::get_if<Table>(&data); table != nullptr && output.warned)
    table->notes().warnings.emplace_back(
        "--data-command wrote to standard error; the site's log has it");
  return data;
}

std::vector<std::string> FilesOf(const std::string& path) {
  if (const std::string catalog = CatalogPathOf(path); !catalog.empty()) return {path, catalog};
  const std::string labels = LabelsPathOf(path);
  if (labels == path || !Exists(labels)) return {path};
  return {path, labels};
}

absl::StatusOr<Dataset> ParseDataset(std::string bytes, const std::string& source,
                                     const ReadOptions& options) {
  if (const std::optional<StatFormat> format = DetectStatFormat(bytes))
    return ParseLabelled(std::move(bytes), *format, source, options);
  ASSIGN_OR_RETURN(DecodedText decoded, ToUtf8(std::move(bytes), options.encoding, source));
  if (LooksLikeCaseFile(decoded.text)) return ParseMatpower(decoded.text, source);
  if (options.columns.empty() && LooksLikeLibsvm(decoded.text))
    return ParseLibsvm(decoded.text, source);
  ASSIGN_OR_RETURN(Table table, ParseCsv(std::move(decoded.text), source, options));
  if (!decoded.warning.empty()) table.notes().warnings.push_back(decoded.warning);
  return table;
}

}  // namespace flexaladin::client
