#include "common/util/cgroup.h"

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <vector>

#include "absl/strings/str_split.h"
#include "common/util/files.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

// The folders that may hold a limit. A container often sees its own group as the top one, under a
// path that is the host's, so some of them may not exist.
std::vector<std::filesystem::path> GroupFolders(const std::filesystem::path& root,
                                                const std::string& controller) {
  std::vector<std::filesystem::path> folders;
  const std::string listing = ReadFile(root / "proc/self/cgroup").value_or("");
  for (const absl::string_view line : absl::StrSplit(listing, '\n')) {
    const std::vector<std::string> fields = absl::StrSplit(line, absl::MaxSplits(':', 2));
    if (fields.size() != 3) continue;
    const std::vector<std::string> controllers = absl::StrSplit(fields[1], ',');
    const bool unified = fields[1].empty();
    if (!unified && std::ranges::count(controllers, controller) == 0) continue;
    folders.push_back(root / "sys/fs/cgroup" / (unified ? "" : controller));
    for (const std::filesystem::path& step : std::filesystem::path(fields[2]).relative_path())
      folders.push_back(folders.back() / step);
  }
  return folders;
}

// The file's word with this index, or NaN unless it is a positive number: "max" and -1 mean none.
double LimitIn(const std::filesystem::path& file, size_t index = 0) {
  const std::vector<std::string> words =
      absl::StrSplit(ReadFile(file).value_or(""), absl::ByAnyChar(" \n"));
  const double number = index < words.size() ? ParseNumber(words[index]).value_or(NAN) : NAN;
  return number > 0 ? number : NAN;
}

}  // namespace

double ProcessorQuota(const std::string& root) {
  double least = INFINITY;
  for (const std::filesystem::path& group : GroupFolders(root, "cpu")) {
    least = std::fmin(least, LimitIn(group / "cpu.max") / LimitIn(group / "cpu.max", 1));
    least = std::fmin(least,
                      LimitIn(group / "cpu.cfs_quota_us") / LimitIn(group / "cpu.cfs_period_us"));
  }
  return least;
}

double MemoryQuotaBytes(const std::string& root) {
  double least = INFINITY;
  for (const std::filesystem::path& group : GroupFolders(root, "memory")) {
    for (const char* file : {"memory.max", "memory.limit_in_bytes"})
      least = std::fmin(least, LimitIn(group / file));
  }
  return least;
}

}  // namespace flexaladin
